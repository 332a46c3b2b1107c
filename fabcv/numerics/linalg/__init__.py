"""Linear algebra. Every eigenproblem and SVD goes through this package, and ruff checks that."""

from fabcv.numerics.linalg.dense import eigh, eigvalsh, leading_eigenpairs, pinv, svd

__all__ = ["eigh", "eigvalsh", "leading_eigenpairs", "pinv", "svd"]
