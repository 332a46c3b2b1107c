"""The leading eigenpairs of a symmetric matrix, computed without holding the GIL.

`scipy.linalg.eigh` can solve for a few eigenpairs but blocks other threads, and
`numpy.linalg.eigh` lets them run but solves for all. SciPy exports its LAPACK routines as C
pointers in `cython_lapack`, and ctypes releases the GIL around a call to one.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from fabcv.numerics.arrays import Floats
from fabcv.numerics.linalg import dense

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


@cache
def _routine(name: str) -> Callable[..., None]:
    from scipy.linalg import cython_lapack

    capsule = cython_lapack.__pyx_capi__[name]
    signature = _capsule_name(capsule)
    if not signature.endswith(b", int *)"):
        raise np.linalg.LinAlgError("this SciPy's LAPACK does not take 32-bit integers")
    prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * (signature.count(b",") + 1))
    return prototype(_capsule_pointer(capsule, signature))


def _by_reference(argument: Any) -> Any:
    if type(argument) is int:
        return ctypes.byref(ctypes.c_int(argument))
    if hasattr(argument, "dtype"):
        return ctypes.byref(ctypes.c_char.from_buffer(argument))
    return argument


def _call(name: str, *arguments: Any) -> None:
    info = ctypes.c_int(0)
    _routine(name)(*map(_by_reference, arguments), ctypes.byref(info))
    if info.value:
        raise np.linalg.LinAlgError(f"{name} failed with code {info.value}")


def leading_tridiagonal(diagonal: Floats, below: Floats, count: int) -> tuple[Floats, Floats]:
    """The `count` largest eigenpairs, smallest first. `below` is as long as `diagonal`."""
    size = len(diagonal)
    values, vectors = np.empty(size), np.empty((count, size))
    unused_bound = ctypes.byref(ctypes.c_double(0))
    _call(
        "dstemr", b"V", b"I", size, np.array(diagonal, float), np.array(below, float),
        unused_bound, unused_bound, size - count + 1, size, 0, values, vectors, size, count,
        np.empty(2 * size, np.intc), 0, np.empty(18 * size), 18 * size,
        np.empty(10 * size, np.intc), 10 * size,
    )  # fmt: skip
    return values[:count], vectors


def _leading_by_reduction(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    size = len(matrix)
    reflectors = np.array(matrix, dtype=np.float64, order="C")
    diagonal, below, tau = np.zeros((3, size))
    # The workspace sets LAPACK's block size, and 8 beats its default at these sizes.
    work = np.empty((8 if size < 700 else 32) * size)
    _call("dsytrd", b"L", size, reflectors, size, diagonal, below, tau, work, len(work))
    values, vectors = leading_tridiagonal(diagonal, below, count)
    _call("dormtr", b"L", b"L", b"N", size, count, reflectors, size, tau, vectors, size, work, size)
    return values[::-1], vectors[::-1]


def rough_eigenvalues(matrix: Floats) -> Floats:
    """All eigenvalues, largest first, in single precision: twice as fast, good to about 1e-6."""
    size = len(matrix)
    reflectors = np.array(matrix, dtype=np.float32, order="C")
    diagonal, below, tau = np.zeros((3, size), np.float32)
    work = np.empty(16 * size, np.float32)
    try:
        _call("ssytrd", b"L", size, reflectors, size, diagonal, below, tau, work, len(work))
        _call("ssterf", size, diagonal, below)
    except np.linalg.LinAlgError:
        return dense.eigvalsh(matrix)
    return diagonal[::-1].astype(float)


def leading_eigenpairs(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    """The `count` largest eigenvalues, largest first, and their eigenvectors as rows."""
    count = int(count)
    if 0 < count <= len(matrix) // 2:
        try:
            return _leading_by_reduction(matrix, count)
        except np.linalg.LinAlgError:
            pass
    values, vectors = dense.eigh(matrix)
    return values[:count], vectors[:count]
