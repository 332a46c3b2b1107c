"""The compiled kernel. Each caller has a NumPy twin, for when `library()` is None.

ctypes releases the GIL around every call. FABCV_KERNEL may be `numpy`, `baseline`, `avx2`, or
the path of a library that was built by hand.
"""

import ctypes
import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, Ints
from fabcv.numerics.linalg.kernel.build import library_name

_NAMES = {2: "baseline", 4: "avx2", 8: "avx512"}


def _library_of(lanes: int) -> Any:
    return ctypes.CDLL(str(Path(__file__).with_name(library_name(lanes))))


def widths() -> list[int]:
    """The numbers of lanes that this processor can run, or none if the kernel was not built."""
    try:
        widest = _library_of(2).fabcv_widest_lanes()
    except OSError:
        return []
    return [lanes for lanes in _NAMES if lanes <= widest]


@cache
def _loaded() -> tuple[Any, str]:
    wanted = os.environ.get("FABCV_KERNEL", "")
    if wanted == "numpy":
        return None, "NumPy, as FABCV_KERNEL asks"
    if Path(wanted).is_file():
        return ctypes.CDLL(wanted), f"compiled ({wanted})"
    if not (possible := widths()):
        return None, "NumPy, which is slower: the compiled kernel was not built"
    lanes = next((one for one in possible if _NAMES[one] == wanted), possible[-1])
    return _library_of(lanes), f"compiled ({_NAMES[lanes]})"


def library() -> Any:
    return _loaded()[0]


def description() -> str:
    return _loaded()[1]


def _call(name: str, *arguments: Any) -> None:
    """Whole numbers go by value, and arrays by address."""

    def converted(argument: Any) -> Any:
        if isinstance(argument, np.ndarray):
            assert argument.flags.c_contiguous
            return ctypes.c_void_p(argument.ctypes.data)
        return None if argument is None else ctypes.c_int64(argument)

    if getattr(library(), f"fabcv_{name}")(*map(converted, arguments)):
        raise MemoryError


def truncate(
    uppers: Floats, scales: Floats, ranks: Ints, *, with_left: bool
) -> tuple[Floats, Floats, Floats, Bools]:
    """Left vectors, singular values, residuals, and which problems were solved. See truncate.c."""
    (blocks, columns, rows), ranks = uppers.shape, np.ascontiguousarray(ranks, np.int64)
    assert scales.shape == (blocks, len(ranks), rows) and 0 < ranks[0] <= ranks[-1] <= columns
    values = np.zeros((blocks, len(ranks), ranks[-1]))
    left, residual = np.zeros((*values.shape, rows * with_left)), np.zeros(scales.shape)
    solved = np.zeros(values.shape[:2], bool)
    inputs = (np.ascontiguousarray(array, float) for array in (uppers, scales))
    outputs = left if with_left else None, values, residual, solved
    _call("truncate", blocks, len(ranks), rows, columns, *inputs, ranks, *outputs)
    return left, values, residual, solved


def leading(matrices: Floats, count: int) -> tuple[Floats, Floats, Bools]:
    """Eigenvalues, eigenvectors, and which of the stack were solved. See leading.c."""
    stack, size = matrices.shape[:-2], matrices.shape[-1]
    assert matrices.shape[-2] == size and 0 < count <= size
    values, vectors = np.empty((*stack, count)), np.empty((*stack, count, size))
    solved, matrices = np.zeros(stack, bool), np.ascontiguousarray(matrices, float)
    _call("leading", solved.size, size, count, matrices, values, vectors, solved)
    return values, vectors, solved


def predict(
    matrix: Floats,
    compact: Floats | None,
    positions: tuple[Ints, ...],
    ranks: Ints,
    fits: tuple[Floats, ...],
) -> Floats:
    """Squared errors (block, rank, held-out row). See predict.c."""
    sizes, blocks = np.array([one.shape[1] for one in positions], np.int64), len(positions[0])
    assert fits[0].shape == (blocks, sizes[0], sizes[2]) and ranks[0] > 0
    assert fits[1].shape == (blocks, len(ranks), ranks[-1], sizes[0])
    assert matrix.dtype in (np.float32, float) and (compact is None or compact.dtype == float)
    out = np.empty((blocks, len(ranks), sizes[1]))
    _call(
        "predict", blocks, len(ranks), sizes, matrix, matrix.shape[1], matrix.itemsize == 4,
        compact, *(np.ascontiguousarray(array, np.int64) for array in (*positions, ranks)),
        *(np.ascontiguousarray(array, float) for array in fits), out,
    )  # fmt: skip
    return out


def solve_masked(
    observed: Bools, basis: Floats, penalty: Floats, products: Floats
) -> tuple[Floats, Bools]:
    """Coefficients (block, row, term), and which rows were solved. See masked.c."""
    (blocks, rows, cells), terms = observed.shape, basis.shape[1]
    assert basis.shape == (blocks, terms, cells)
    assert penalty.shape == products.shape == (blocks, rows, terms)
    out, solved = np.empty(products.shape), np.zeros((blocks, rows), bool)
    by_cell = basis.swapaxes(1, 2)
    inputs = (
        np.ascontiguousarray(one, float) for one in (by_cell, basis @ by_cell, penalty, products)
    )
    observed = np.ascontiguousarray(observed, bool)
    _call("solve_masked", blocks, rows, cells, terms, observed, *inputs, out, solved)
    return out, solved


def sparse_product(slab: Any, operand: Floats, *, transposed: bool) -> Floats:
    """`slab @ operand`, or its transpose's, for a matrix stored by columns. See sparse.c."""
    narrow = slab.dtype == operand.dtype == np.float32 and slab.indices.dtype == np.int32
    if not (library() and narrow) or operand.shape[1] % 8:
        return (slab.T if transposed else slab) @ operand
    assert slab.format == "csc" and len(operand) == slab.shape[not transposed]
    out = np.zeros((slab.shape[transposed], operand.shape[1]), np.float32)
    parts = slab.indptr.astype(np.int32, copy=False), slab.indices, slab.data, operand
    _call("sparse_product", int(transposed), slab.shape[1], out.shape[1] // 8, *parts, out)
    return out


def shuffled(matrix: Floats, rng: np.random.Generator) -> Floats:
    """`rng.permuted(matrix, axis=1)`, for a generator that is used for nothing else."""
    if not library():
        return rng.permuted(matrix, axis=1)
    state, copy = rng.bit_generator.state, np.array(matrix, np.float32, order="C")
    assert state["bit_generator"] == "PCG64" and not state["has_uint32"] and copy.shape[1] < 2**32
    halves = np.array([divmod(state["state"][name], 2**64) for name in ("state", "inc")], np.uint64)
    _call("shuffle", *copy.shape, copy, halves)
    return copy
