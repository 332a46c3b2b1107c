"""`save` and `load`: results as versioned netCDF that plain xarray opens."""

import os
from contextlib import suppress
from pathlib import Path

import xarray as xr

from fabcv._support.provenance import FORMAT_VERSION
from fabcv.errors import InputError
from fabcv.io.atomic import replacing
from fabcv.io.limits import check_array_bytes
from fabcv.io.sparse_parts import in_parts, joined
from fabcv.io.storable import restored, storable
from fabcv.io.writing import write_netcdf
from fabcv.numerics.data.tiles import is_lazy
from fabcv.results.grid import flat, gridded
from fabcv.results.pattern import PATTERN, is_whole, with_pattern
from fabcv.results.schema import has_detail, is_streamed


def save(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a result to a netCDF file, which plain xarray opens too.

    Parameters
    ----------
    result : xarray.Dataset
        Any result of fabcv. Lazy ``data`` is left out, and a lazy ``detail`` is written in tiles.
    path : str or path
        The file. An existing one is replaced only once the new one is whole.

    Examples
    --------
    >>> import fabcv
    >>> fabcv.save(fabcv.fit(fabcv.simulate(2, 20, 100), k=2), "fit.nc")
    >>> int(fabcv.load("fit.nc")["n_factors"])
    2
    """
    if not isinstance(result, xr.Dataset) or "format_version" not in result.attrs:
        raise InputError("save takes a result of fabcv, such as a fit. For data, use .to_netcdf.")
    target = Path(path).expanduser()
    if target.is_dir() or not target.absolute().parent.is_dir():
        cause = "it is a folder" if target.is_dir() else "its folder does not exist"
        raise InputError(f"Cannot save to {path}: {cause}.")
    if "data" in result and is_lazy(result["data"]):
        result = result.drop_vars("data")
    stored = storable(in_parts(result))
    # Error cubes are mostly NaN. Measured data gains too little to be worth the time.
    encoding = {
        name: {"zlib": True, "complevel": 2, "shuffle": True}
        for name, array in stored.data_vars.items()
        if array.size > 1000
        and (
            name not in ("data", "scores", "detail")
            or array.dtype.kind in "iu"
            or (not has_detail(result) if is_lazy(array) else not any(array.values.strides))
        )
    }
    with replacing(target) as temporary:
        write_netcdf(stored, temporary, encoding)


def _completed(result: xr.Dataset) -> xr.Dataset:
    """A fit from before there was a pattern gains one, unless parts of it were cut away."""
    if "pattern" not in result and result.attrs["fabcv_kind"] in ("fit", "covariance fit"):
        with suppress(KeyError, ValueError):
            if is_whole(fit := flat(result)) and ("data" in fit or "covariance" in fit):
                new = gridded(with_pattern(fit))
                return result.assign({name: new[name].variable for name in PATTERN})
    return result


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a result that `save` wrote, with this or any earlier version of fabcv.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    xarray.Dataset
        The result, as it was saved. A fit that lacks ``pattern`` and ``communality`` gains them.

    Examples
    --------
    >>> import fabcv
    >>> fabcv.save(fabcv.fit(fabcv.simulate(2, 20, 100), k=2), "fit.nc")
    >>> int(fabcv.load("fit.nc")["n_factors"])
    2
    """
    source = Path(path).expanduser()
    if not source.is_file():
        raise InputError(f"{path}: There is no such file.")
    try:
        with xr.open_dataset(
            source, engine="h5netcdf", decode_times=False, decode_timedelta=False
        ) as stored:
            version = stored.attrs.get("format_version")
            if version is None or "fabcv_kind" not in stored.attrs:
                raise InputError("fabcv did not save this file. For data, use fabcv.read.")
            if version > FORMAT_VERSION:
                raise InputError(
                    f"The file has format {version}, and this fabcv reads up to {FORMAT_VERSION}. "
                    "Upgrade fabcv."
                )
            left = ["detail"] if is_streamed(stored) and "detail" in stored else []
            whole = stored.drop_vars(left)
            check_array_bytes(whole.nbytes)
            lazy = {name: stored[name].variable.chunk("auto") for name in left}
            return _completed(joined(restored(whole.load().assign(lazy).drop_encoding())))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{path}: The file is not netCDF as fabcv saves it, or is damaged: {error}. "
            "For data, use fabcv.read."
        ) from error
