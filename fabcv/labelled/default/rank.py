"""The third step: the rank of the whitened data."""

from functools import partial

from fabcv._support.progress import counting_bar
from fabcv.labelled.default.noise import Modelled, as_prepared
from fabcv.labelled.published import rank as published
from fabcv.labelled.rank import Rank, by_search
from fabcv.labelled.result import Part
from fabcv.numerics.data.products import Dense
from fabcv.numerics.data.tiles import is_lazy
from fabcv.numerics.linalg.eigenvalues import squared_singular_values
from fabcv.numerics.model.constants import FOLDS
from fabcv.numerics.model.rank import Shaping, cross_validate, perrys_block
from fabcv.numerics.published.rules.detection import detectable_count


def by_bcv(
    model: Modelled,
    progress: bool | None,
    block_of: Shaping = perrys_block,
    most: int | None = None,
) -> Rank:
    table, white, settings = model.table, model.white, model.table.settings
    if not settings.mix and white.form == "dense":
        return published.by_bcv(as_prepared(model, for_bcv=True), progress)
    exact, k_max = settings.bcv_as_published, settings.k_max
    k_max = k_max if most is None else min(most, most if k_max is None else k_max)
    vast = is_lazy(table.matrix.data) and table.source.is_wide
    with counting_bar(progress, "BCV", "repeat") as advance:
        search = partial(
            cross_validate, white, reps=settings.reps, seed=settings.seed, progress=advance,
            least_error=exact, by_variable=not vast, block_of=block_of,
        )  # fmt: skip
        found = search(k_max=None if settings.k_max_is_cap else k_max)
        if k_max is not None and found.rank > k_max:
            found = search(k_max=k_max)
    attributes = {}
    if white.is_short and isinstance(white.values, Dense):
        spectrum = squared_singular_values(white.values.array, white.squares**-0.5)
        attributes["detectable"] = detectable_count(spectrum, white.shape, settings.seed)[0]
    record = {"block": found.block, "folds": FOLDS}
    return by_search(found, table, Part(attributes=attributes, noise=record))
