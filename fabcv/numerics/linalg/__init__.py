"""Linear algebra. Every eigenproblem and SVD goes through this package, and ruff checks that."""

from fabcv.numerics.linalg.dense import eigh, eigvalsh, pinv, svd

__all__ = ["eigh", "eigvalsh", "pinv", "svd"]
