"""What the noise model allowed for, in one line."""

import xarray as xr

from fabcv.explain.findings import finding
from fabcv.results.schema import noise_of, settings_of


def scale_of(result: xr.Dataset) -> list[str]:
    """Nothing, if it is the data's own."""
    counts = noise_of(result).get("counts", {})
    if (added := counts.get("pseudocount")) is None:
        return [finding("over_sizes")] if counts.get("sizes") else []
    chosen = settings_of(result)["noise"] == "auto"
    return [finding("on_log_scale", sizes=counts["sizes"], pseudocount=added, chosen=chosen)]


def allowed_for(result: xr.Dataset) -> list[str]:
    if not (record := noise_of(result)):
        return []
    parts = []
    if record["persists"]:
        parts.append(finding("of_trends") if record["trends"] else finding("of_persistence"))
    if "noisiest" in record:
        name, level = record["noisiest"]
        parts.append(finding("of_levels", name=name, level=level))
    if record["wild_cells"]:
        parts.append(finding("of_wild_cells", count=record["wild_cells"]))
    if parts:
        return [finding("noise_allowed", parts=parts)]
    # Tests do not look for autocorrelation, and neither did the sparse fits of format 3.
    unchecked = record.get("by_products") or "primary" in settings_of(result)
    return [finding("even_noise" if unchecked else "plain_noise")]
