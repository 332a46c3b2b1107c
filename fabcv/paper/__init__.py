"""What the notebooks in `notebooks/paper` call, so that they can tell the story and no more."""

from fabcv.paper.clusters import cluster
from fabcv.paper.comparisons.experiments import standings
from fabcv.paper.notebook import Run
from fabcv.paper.plots.benchmark import denoising_gain, race
from fabcv.paper.plots.maps import cluster_maps, factor_maps
from fabcv.paper.plots.study import rank_distribution, survival
from fabcv.paper.published import beside_published

__all__ = [
    "Run", "beside_published", "cluster", "cluster_maps", "denoising_gain", "factor_maps",
    "race", "rank_distribution", "standings", "survival",
]  # fmt: skip
