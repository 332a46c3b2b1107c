"""Plots: a result in, matplotlib Axes out. Each draws on `ax` if given, or on a new figure."""

from fabcv.plot.diagnostic import residuals
from fabcv.plot.factors import loadings, noise_variance, scores
from fabcv.plot.observations import observation_noise
from fabcv.plot.paths import diagram
from fabcv.plot.prediction import control_chart, held_out_error
from fabcv.plot.rank import bcv_curve, comparison, scree
from fabcv.plot.signal import denoising
from fabcv.plot.tests import p_values, volcano

__all__ = [
    "bcv_curve", "comparison", "control_chart", "denoising", "diagram", "held_out_error",
    "loadings", "noise_variance", "observation_noise", "p_values", "residuals", "scores", "scree",
    "volcano",
]  # fmt: skip
