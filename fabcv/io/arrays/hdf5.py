"""What the formats that are built on HDF5 have in common."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fabcv._support.extras import MissingExtra, import_extra
from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.io.limits import check_array_bytes


def _holds(node: Any, parts: list[str]) -> bool:
    if not parts or not hasattr(node, "keys"):
        return not parts
    names = list(node) if parts[0] == "*" else parts[:1]
    return any(name in node and _holds(node.get(name), parts[1:]) for name in names)


def has(path: Path, layouts: Iterable[str]) -> bool:
    """Whether it has all the paths of some layout. In a path, * stands for any member."""
    import h5py

    with h5py.File(path, "r") as file:
        return any(all(_holds(file, one.split("/")) for one in paths.split()) for paths in layouts)


def values(node: Any) -> Any:
    check_array_bytes(node.nbytes)
    return node.asstr(errors="replace")[()] if node.dtype.kind in "OS" else node[()]


def sparse_layout(node: Any) -> tuple[bool, tuple[int, ...]]:
    """Whether AnnData stored it by rows, and its shape. Early versions had other names for them."""
    kind = node.attrs.get("encoding-type", node.attrs.get("h5sparse_format"))
    shape = node.attrs["shape" if "shape" in node.attrs else "h5sparse_shape"]
    return "csr" in str(kind), tuple(map(int, shape))


def compressed(kind: Any, parts: list[Any], shape: Iterable[int]) -> Any:
    """A sparse matrix, from its values, their indices and the pointers to those."""
    check_array_bytes(sum(part.nbytes for part in parts))
    matrix = kind(tuple(part[()] for part in parts), tuple(map(int, shape)))
    matrix.check_format()  # SciPy would otherwise trust the indices
    return matrix


def loaded_codecs_for(path: Path) -> bool:
    """Whether it is compressed in a way that h5py alone lacks, and that can now be read."""
    import h5py

    needed: dict[int, str] = {}

    def note(_: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset):
            settings = node.id.get_create_plist()
            for number, *_rest, name in map(settings.get_filter, range(settings.get_nfilters())):
                if not h5py.h5z.filter_avail(number):
                    needed[number] = name.decode(errors="replace").partition(";")[0] or str(number)

    if not path.is_file() or not h5py.is_hdf5(path):
        return False
    with h5py.File(path, "r") as file:
        file.visititems(note)
    if not needed:
        return False
    said = f"The file is compressed with {listing(needed.values())}"
    try:
        import_extra("hdf5plugin", "files")
    except MissingExtra as error:
        raise MissingExtra(f"{said}. {error}") from None
    if not all(map(h5py.h5z.filter_avail, needed)):
        raise InputError(f"{said}, for which there is no codec here. Save it with zlib instead.")
    return True
