"""What the noise model allowed for, in one line."""

import xarray as xr

from fabcv.explain.findings import finding
from fabcv.results.schema import noise_of, settings_of


def allowed_for(result: xr.Dataset) -> list[str]:
    if not (record := noise_of(result)):
        return []
    parts = [finding("of_counts", **record["counts"])] if "counts" in record else []
    if record["persists"]:
        parts.append(finding("of_trends") if record["trends"] else finding("of_persistence"))
    if "noisiest" in record:
        name, level = record["noisiest"]
        parts.append(finding("of_levels", name=name, level=level))
    if record["wild_cells"]:
        parts.append(finding("of_wild_cells", count=record["wild_cells"]))
    if parts:
        return [finding("noise_allowed", parts=parts)]
    # Neither tests nor sparse fits look for noise that persists.
    unchecked = record.get("by_products") or "primary" in settings_of(result)
    return [finding("even_noise" if unchecked else "plain_noise")]
