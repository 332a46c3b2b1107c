"""Formats that are known and not read, each with its way out."""

from pathlib import Path

from fabcv.errors import InputError

_AS_CSV = "Export it as CSV."
_UNPACK = "Unpack it first; only gzip is read as it is."
_AS_TIFF = "Export its maps as a TIFF stack."
_TO_NETCDF = "Save it as netCDF-4, or give fit the result of `xarray.open_dataset(path)`."
# What it is, its first bytes, its endings, and the way out.
_KNOWN: tuple[tuple[str, tuple[bytes, ...], tuple[str, ...], str], ...] = (
    ("a pickle", (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"), (), "Those are never read."),
    ("a Feather or Arrow file", (b"ARROW1", b"FEA1"), (), "Save it as Parquet or CSV."),
    ("a SQLite database", (b"SQLite format 3",), (), "Export its table as CSV."),
    (
        "JSON",
        (),
        (".json", ".jsonl", ".ipynb"),
        "Export it as CSV, or load it with `pandas.read_json`.",
    ),
    (
        "a compressed archive",
        (b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd", b"Rar!"),
        (".tar",),
        _UNPACK,
    ),
    ("a document", (b"%PDF",), (".doc", ".docx", ".odt"), "Copy its table into a spreadsheet."),
    ("a picture", (b"\x89PNG", b"\xff\xd8\xff", b"GIF8"), (), _AS_TIFF),
    (
        "an instrument's own format",
        (),
        (".zspy", ".dm3", ".dm4", ".bcf", ".emd", ".czi", ".nd2", ".lif"),
        _AS_TIFF,
    ),
    ("a spectrometer's own format", (), (".spc", ".spa", ".wdf", ".jdx"), _AS_CSV),
    ("a Numbers, JMP, Minitab or jamovi file", (), (".numbers", ".jmp", ".mtw", ".omv"), _AS_CSV),
    ("a single-cell format", (), (".loom", ".h5seurat", ".h5mu"), "Save it as .h5ad."),
    ("GCTX", (), (".gctx",), "Save it as GCT."),
    (
        "raw sequencing or array data",
        (b"BAM\x01",),
        (".cel", ".idat", ".fastq"),
        "Make a table of counts or intensities first.",
    ),
    (
        "FITS, NIfTI or ENVI",
        (b"SIMPLE  =", b"ENVI\n", b"ENVI\r"),
        (".nii",),
        "Save it as a TIFF stack or netCDF, or give its array to `fabcv.fit(array)`.",
    ),
    ("GRIB", (), (".grib", ".grb", ".grib2", ".grb2"), _TO_NETCDF),
    ("HDF4 or CDF-5", (b"\x0e\x03\x13\x01", b"CDF\x05"), (), _TO_NETCDF),
)


def refuse_if_known(path: Path, start: bytes) -> None:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    for what, signatures, suffixes, way_out in _KNOWN:
        if start.startswith(signatures) or suffix in suffixes:
            raise InputError(f"This is {what}, which fabcv does not read. {way_out}")
