"""How the data behind a result was read and prepared."""

import xarray as xr

from fabcv.explain.findings import finding, first_of, stored
from fabcv.explain.summaries.noise import allowed_for
from fabcv.results.schema import layout_of, missing_of, settings_of, shape_of


def how_read(result: xr.Dataset) -> list[str]:
    layout, settings = layout_of(result), settings_of(result)
    sizes, own = layout["sizes"], layout["names"]
    others = [dim for dim in sizes if dim != "variable"]
    along = " and ".join(repr(own.get(dim, dim)) for dim in others)
    shape = " × ".join(f"{sizes[dim]:,}" for dim in others) + ", " if len(others) > 1 else ""
    shape += f"along {along}"
    if layout["dataset"]:
        where = "the data variables", shape
    elif {own.get(dim, dim) for dim in sizes} == {"variable", "observation"}:
        in_rows = (layout["dims"][0] == "variable") != layout.get("transposed", False)
        where = ("rows", "columns") if in_rows else ("columns", "rows")
    elif "grid" in layout:
        cells = " × ".join(repr(own.get(dim, dim)) for dim in layout["grid"]["dims"])
        where = f"the cells of {cells}", shape
    else:
        where = f"along {own['variable']!r}" if "variable" in own else "", shape
    count = shape_of(result)[1]
    scale = settings["scale"] and "primary" not in settings  # tests scale for the rank alone
    missing = missing_of(result)["cells"]
    shape_read = finding(
        "read_as", variables=sizes["variable"], variables_in=where[0], observations=count,
        observations_in=where[1], center=settings["center"], missing=missing,
        scale=scale, covariates=first_of(settings["covariates"] or ()),
    )  # fmt: skip
    simulated = [finding("simulated")] if "simulated" in result.attrs else []
    return [shape_read, *simulated, *allowed_for(result), *stored(result.attrs, "notes")]
