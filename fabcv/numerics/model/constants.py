"""The default model's tuning constants. docs/noise.md has the equations.

The other files of this package have the sizes of samples, the choice of solvers, and guards.
"""

# The scale. A logarithm adds this many counts beside size factors, and half of one without them.
PSEUDOCOUNT = 4.0
# Values are taken for counts, which may have size factors, if the usual one is under so many steps.
LARGEST_COUNT = 1e5
# The data's own scale is left for this gain in held-out log-likelihood, for each value that is not
# 0, if the gain is that large by so many standard errors over the variables.
CLEAR_GAIN, CLEAR_ERRORS = 0.015, 2
# Where the noise variance is the mean to within this factor, size factors may even lose this much.
POISSON_WITHIN, SLIGHT_LOSS = 2, 0.05

# The noise. Rounds of held-out residuals, and of those the first, which are not yet corrected for
# leverage, since uneven noise still looks like factors.
ROUNDS, ROUGH_ROUNDS = 4, 2
# A component predicts if its eigenvalue is past the noise's edge and this many times the median.
LEAST_EIGENVALUE = 2.0
# So many components, at most, predict the cells outside the sample.
MOST_COMPONENTS = 40
# BCV's block has fewer observations than this for each variable, so noise that is still worth so
# many independent observations does no harm. It is whitened only that far, and a cell is an outlier
# only if it holds over one part in so many of its variable's noise. Going further would cost rare
# kinds of observation their factors.
ENOUGH = 20
# An outlier is also at least this many deviations from its prediction.
OUTLIER = 4.0
# No observation is taken to be cleaner than this share of the median. Padding has no noise at all.
LOWEST_NOISE = 0.01
# The share of data sets of Gaussian noise in which a cell, or an observation, stands out by chance.
FALSE_ALARMS = 1e-3

# The autocorrelation. The longest filter is two years of months, and a quarter of the series.
MOST_LAGS, LAGS_SHARE = 24, 1 / 4
# Each lag must gain this log-likelihood, and also this for each cell, as a correlation of 0.045
# does.
GAIN_PER_LAG, GAIN_PER_CELL = 5.0, 0.001
# The filter is estimated again from the filtered data, up to so many times in all.
FILTERINGS = 3

# The rank. Each repeat holds out one part in so many of the variables.
FOLDS = 5
# Cycles over those parts, times the shorter side. Longer sides leave less to chance.
CYCLES_BY_SIDE = 600
# They double until this share of resamples agree, up to so many times as many.
AGREEMENT, MORE_REPEATS = 0.9, 4

# The factors. ESA reweights within the leading components: the rank's, and so many more.
SPARE_COMPONENTS = 20
# In a score, a cell counts for at most this many deviations (Huber's rule), or as ENOUGH allows.
HUBER = 2.0
# Cells that are this many times as far out may be left out altogether.
FAR_OUT = 3.0
# A score's prior variance grows with its observation's noise, by the likeliest of these powers.
POWERS = (0, 0.25, 0.5, 0.75, 1)
# A factor that was asked for keeps at least this share of its scores, and of its loadings.
LEAST_GAIN = 0.5

# Prediction. Rounds of drawing the missing cells, of which half are run again after the check.
IMPUTATIONS = 6
# A line's variance is drawn toward the usual one, as if that had been seen in so many more cells.
PRIOR_CELLS = 4
# Each step carries the neighbours' evidence one cell further into a gap.
NEIGHBOUR_STEPS = 10
# The check hides about this share, at least, of each variable that has gaps.
HIDDEN_SHARE = 0.1
