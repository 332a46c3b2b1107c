"""Every tuned number in the search for BCV's rank, each with its reason.

The paper fixes the block's area and the guard. The rest is ours, and docs/methods.md describes it.
"""

import numpy as np

from fabcv.numerics.arrays import Ints

# The held-in block. On long data the squarest block leaves out a single variable, so the few that
# the repeats happen to score would decide. A short side cannot spare much, but its repeats are
# cheap enough to score all. From each length on, this share of the shorter side is left out.
LEFT_OUT = {50: 1 / 5, 20: 1 / 10}

# The guard. No larger rank is tried once the noise variances' geometric mean is this share of
# their largest, as in the paper.
GUARD_RATIO = 1e-6
# A rank counts if this share of the repeats reach it. If one repeat could end the search, adding
# repeats would only ever lower the rank.
LEAST_REACHED = 0.95

# Ranks. Most data needs few, so they come in stages: every rank up to the usual ones, and beyond
# those a few in each stage, spread over a range that grows by a factor between these two.
FIRST_RANKS, MORE_RANKS, USUAL_RANKS = 10, 5, 20
RANKS_A_STAGE, LEAST_GROWTH, MOST_GROWTH = 8, 1.5, 2.3
# The search ends once this many ranks past the minimum all rise, by this many standard errors.
RISING_RANKS, RISING_ERRORS = 4, 4.0
# Under very many equal factors the curve rises for long before it falls. So the search also goes
# past any eigengap that is this many times the median of so many around it. Those beyond this
# share of the spectrum come from variables that repeat others.
WIDE_EIGENGAP, NEARBY_EIGENGAPS, SEARCHED_SPECTRUM = 6, 15, 2 / 3

# Plateaus. With many factors the curve ends in a plateau, whose lowest point is chance. So a
# smaller rank is taken if its error in the signal is larger by no more than a share: nothing up to
# the first rank, then the second for each further one, up to the third.
EXACT_UP_TO, SHARE_EACH, MOST_SHARE = 10, 0.02, 0.15
# A plateau's edge moves with the rotation, so the plausible ranks reach this much further.
PLATEAU_LEEWAY = 1.5

# Plausible ranks are also those that this share of resamples pick, and another run's choices
# but for this share at each end; and those as good in practice: within this share of the least
# error, and of the whole gain from fitting.
PLAUSIBLE_SUPPORT, UNLIKELY_TAIL, FLAT_WITHIN, FLAT_GAIN = 0.05, 0.02, 0.002, 0.02

# Repeats. They double until this share of so many bootstrap resamples agree, to within one rank
# in so many.
DECISIVE_SUPPORT, RESAMPLES, RANKS_TO_A_SLIP = 0.99, 1000, 16
# With this many cycles over the variables, whole cycles are resampled, so that differences between
# variables are not taken for chance.
CYCLES_TO_RESAMPLE = 8
# Where this many repeats are affordable, doubt is met with more before higher ranks are tried.
PLENTY_OF_REPEATS, MOST_REPEATS = 100, 4000
# The work for the first repeats and for all, each with the fewest repeats that it allows.
FIRST_BUDGET, WHOLE_BUDGET = (0.05, 12), (3.5, 20)

# Missing cells. Past this share, BCV on imputed data would choose for more data than there is.
MOST_IMPUTED = 0.25
# Draws go on for between so many rounds: until this share of the first error is left, and
# the typical log noise variance changes by less than this.
FEWEST_IMPUTATIONS, MOST_IMPUTATIONS, FORGOTTEN, VARIANCE_TOLERANCE = 4, 40, 1e-4, 0.03
# Without imputation, each held-out observation needs its own regression. Past this many an even
# sample is scored: the chance in which observations are held in far outweighs that in the sample.
MOST_SCORED_OBSERVATIONS = 1000
# A held-in block's least squares stops once a sweep gains less than this share.
LEAST_SWEEP_GAIN = 0.03


def dense_work(
    shape: tuple[int, int], held_in: tuple[int, int], ranks: Ints, steps: int, cells_read: int
) -> float:
    """A repeat's cost, in about seconds on one core. From shapes alone, so that it reproduces."""
    rows, side = held_in[0], min(held_in)
    lanczos_steps = np.minimum(side, 30 + 3 * ranks)
    solving = lanczos_steps * (rows * (side + lanczos_steps) + ranks * (rows + 160))
    reading = cells_read * np.minimum(ranks + 5, shape[1] - held_in[1])
    storing = 3e-8 * shape[0] * (ranks[-1] + 1)
    return float(storing + np.sum(2e-5 + 8e-11 * (max(steps, 1) * solving + reading)))


def masked_work(
    scored: tuple[int, int], held_in: tuple[int, int], ranks: Ints, shares: tuple[float, float]
) -> float:
    """The same with missing cells. `shares` are those of missing cells and incomplete columns."""
    missing, incomplete = shares
    solves, scoring = incomplete * sum(held_in), incomplete * sum(scored)
    sweeps = np.clip(30 * (missing - 0.01), 0, 3)
    cells = 30 * held_in[0] * held_in[1] + scored[0] * scored[1]
    each_rank = 1e-4 + sweeps * (5e-4 + 1.2e-5 * solves) + 1.5e-6 * (3 * solves + scoring)
    return float(np.maximum(1, ranks / 5).sum() * (each_rank + 2e-9 * cells) / 3)
