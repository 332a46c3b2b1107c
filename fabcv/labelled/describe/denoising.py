"""How `denoise` told noise from signal, and how well that went."""

import xarray as xr

from fabcv._support.wording import listing
from fabcv.labelled.result import denoising_of, has_detail


def denoising_notes(fit: xr.Dataset) -> list[str]:
    how = denoising_of(fit)
    law = {
        "gaussian": "Gaussian, of one size in each variable",
        "poisson": "that of Poisson counts",
        "scaled counts": "that of counts, with a gain of {gain:.3g} and an offset of {offset:.3g}",
    }[how["noise"]].format(**how)
    along = (
        f"Neighbours along {listing(how['neighbours'])} were used."
        if how["neighbours"]
        else "No neighbours were used."
    )
    notes = [f"The noise was taken to be {law}. {along}"]
    if how["correlated"]:
        notes.append(
            "Neighbours are alike, but so is their noise, which must not be kept as detail."
        )
    if how["removed"] is not None:
        notes.append(
            f"About {how['removed']:.0%} of the noise variance was removed, on average over the "
            "variables. That was measured on a part of the data, by that law. "
            "See `fabcv.plot.denoising`."
        )
    if not has_detail(fit):
        notes.append(
            "With neither counts nor neighbours to go by, a variable's own signal cannot be told "
            "from its noise, and is removed with it. So how much noise went cannot be known."
        )
    return notes
