"""A SciPy sparse matrix that can sit inside a DataArray, and stay sparse there."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_plain, value))
    return np.asarray(value) if isinstance(value, SparseArray) else value


class SparseArray(NDArrayOperatorsMixin):
    """Selecting and transposing keep it sparse. Arithmetic and `.values` give a NumPy array.

    The `sparse` package's arrays refuse `.values`, which programs may ask of any result.
    """

    ndim = 2

    def __init__(self, matrix: Any) -> None:
        by_column = matrix.format == "csc"
        matrix = (scipy.sparse.csc_array if by_column else scipy.sparse.csr_array)(matrix)
        if not matrix.has_canonical_format:
            matrix = matrix.copy()
            matrix.sum_duplicates()
        self.matrix, self.shape, self.dtype = matrix, matrix.shape, matrix.dtype
        self.size = int(self.shape[0]) * int(self.shape[1])

    def __repr__(self) -> str:
        return f"<sparse {self.shape[0]} × {self.shape[1]}, with {self.matrix.nnz} stored values>"

    def __len__(self) -> int:
        return int(self.shape[0])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self.matrix.toarray(), dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc is np.isnan and method == "__call__" and not options and self.is_finite:
            return np.broadcast_to(False, self.shape)
        return getattr(ufunc, method)(*_plain(inputs), **options)

    def __array_function__(self, function: Callable[..., Any], _: Any, args: Any, kw: Any) -> Any:
        if function is np.transpose:
            return self.transpose(*args[1:], **kw)
        if function is np.result_type:
            return function(*(self.dtype if one is self else one for one in args))
        return function(*_plain(args), **kw)

    def __getitem__(self, key: Any) -> Any:
        key = [one for one in (key if isinstance(key, tuple) else [key]) if one is not Ellipsis]
        if len(key) > 2 or any(one is None for one in key):
            return np.asarray(self)[tuple(key)]
        rows: Any
        columns: Any
        rows, columns = (*key, slice(None), slice(None))[:2]
        if (
            np.shape(rows)[1:] == (1,)
            and np.ndim(columns)
            and np.size(columns) == np.shape(columns)[-1]
        ):
            rows, columns = np.ravel(rows), np.ravel(columns)  # as `numpy.ix_` gives them
        elif np.ndim(rows) + np.ndim(columns) > 1:
            return np.asarray(self)[tuple(key)]
        single = [not isinstance(one, slice) and not np.ndim(one) for one in (rows, columns)]
        rows, columns = (
            [one] if alone else one for one, alone in zip((rows, columns), single, strict=True)
        )
        part = self.part(rows, columns)
        if not any(single):
            return SparseArray(part)
        return part.toarray()[tuple(0 if alone else slice(None) for alone in single)]

    def part(self, rows: Any, columns: Any) -> Any:
        """Of the SciPy matrix. Cutting along the stored direction first costs least."""
        steps = [(rows, slice(None)), (slice(None), columns)]
        found = self.matrix
        for step in steps[:: 1 if found.format == "csr" else -1]:
            if not all(isinstance(one, slice) and one == slice(None) for one in step):
                found = found[step]
        return found

    def transpose(self, axes: Any = None) -> "SparseArray":
        return self if axes is not None and tuple(axes) == (0, 1) else SparseArray(self.matrix.T)

    def astype(self, dtype: Any, **_: Any) -> "SparseArray":
        return SparseArray(self.matrix.astype(dtype))

    @property
    def nbytes(self) -> int:
        return sum(getattr(self.matrix, part).nbytes for part in ("data", "indices", "indptr"))

    @property
    def real(self) -> "SparseArray":
        return self

    @property
    def imag(self) -> NDArray[Any]:
        return np.broadcast_to(self.dtype.type(0), self.shape)

    @cached_property
    def is_finite(self) -> bool:
        return self.dtype.kind != "f" or bool(np.isfinite(self.matrix.data).all())

    @cached_property
    def by_row(self) -> Any:
        return self.matrix.tocsr()

    @cached_property
    def by_column(self) -> Any:
        return self.matrix.tocsc()
