"""What the notebooks in `notebooks/paper` call, so that they can tell the story and no more."""

import ast
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from fabcv._support import validation
from fabcv._support.extras import import_extra
from fabcv.errors import InputError
from fabcv.io.examples import EXAMPLES
from fabcv.io.spreadsheet import to_csv_bytes
from fabcv.paper.clusters import cluster
from fabcv.paper.comparisons import experiments
from fabcv.paper.comparisons.experiments import standings
from fabcv.paper.notebook import Run
from fabcv.paper.plots.maps import cluster_maps, factor_maps
from fabcv.paper.plots.race import denoising_gain, race
from fabcv.paper.plots.study import rank_distribution, survival
from fabcv.paper.published import beside_published
from fabcv.paper.scales import SCALES, at_scale
from fabcv.plot.style import as_text

__all__ = [
    "Run", "beside_published", "cluster", "cluster_maps", "denoising_gain", "factor_maps",
    "race", "rank_distribution", "standings", "survival",
]  # fmt: skip
