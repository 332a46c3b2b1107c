"""How the data behind a result was read and prepared."""

import json

import numpy as np
import xarray as xr

from fabcv._support.wording import listing
from fabcv.labelled.labels import texts
from fabcv.labelled.result import settings_of


def how_read(result: xr.Dataset) -> list[str]:
    layout, settings = json.loads(result.attrs["layout"]), settings_of(result)
    sizes, own = layout["sizes"], layout["names"]
    others = [dim for dim in sizes if dim != "variable"]
    shape = " × ".join(f"{sizes[dim]:,} in {own.get(dim, dim)!r}" for dim in others)
    if layout["dataset"]:
        where = "the data variables", shape
    elif {own.get(dim, dim) for dim in sizes} == {"variable", "observation"}:
        where = ("rows", "columns") if layout["dims"][0] == "variable" else ("columns", "rows")
    elif "grid" in layout:
        where = (
            f"the cells of {' × '.join(repr(own.get(dim, dim)) for dim in layout['grid']['dims'])}",
            shape,
        )
    else:
        where = f"along {own.get('variable', 'variable')!r}", shape
    count = int(np.prod([sizes[dim] for dim in others]))
    done = [
        "centred" if settings["center"] else "not centred",
        *["standardised"] * settings["scale"],
    ]
    if settings["covariates"]:
        done.append(f"adjusted for {listing(settings['covariates'])}")
    lines = [
        f"Read as {sizes['variable']:,} variables ({where[0]}) and {count:,} observations "
        f"({where[1]}); {', '.join(done)}."
    ]
    if "simulated" in result.attrs:
        lines.append("The data is simulated.")
    return lines + texts(result.attrs, "notes")
