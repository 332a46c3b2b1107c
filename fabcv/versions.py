"""`show_versions`."""

import platform
import re
from importlib import metadata

import threadpoolctl

from fabcv._support.provenance import FORMAT_VERSION, VERSION
from fabcv._support.wording import counted
from fabcv.numerics.linalg import kernel
from fabcv.numerics.parallel import usable_cores


def _installed() -> dict[str, str]:
    """The packages that fabcv declares, its extras' too, with the versions at hand."""
    try:
        declared = metadata.requires("fabcv") or []
    except metadata.PackageNotFoundError:  # run from a folder, not installed
        declared = ["numpy", "scipy", "pandas", "xarray"]
    for_users = [line for line in declared if not re.search(r"extra == .(dev|docs).", line)]
    versions = {}
    for name in sorted({re.split(r"[^\w.-]", line)[0] for line in for_users} - {"fabcv"}):
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return versions


def show_versions() -> None:
    """Print what a bug report needs: versions, which kernel runs, BLAS and the threads.

    Examples
    --------
    >>> import fabcv
    >>> fabcv.show_versions()  # doctest: +ELLIPSIS
    fabcv: ...
    """
    lines = {
        "fabcv": f"{VERSION}, file format {FORMAT_VERSION}",
        "Python": f"{platform.python_version()} on {platform.platform()}",
        "kernel": kernel.description(),
        "threads": str(usable_cores()),
    }
    libraries = [one for one in threadpoolctl.threadpool_info() if one["user_api"] == "blas"]
    blas = (
        f"{one['internal_api']} {one['version']} ({counted(one['num_threads'], 'thread')})"
        for one in libraries
    )
    lines["BLAS"] = "; ".join(blas) or "not recognised"
    for name, value in (lines | _installed()).items():
        print(f"{name}: {value}")
