"""Every tuned number in the estimate of the noise, each with its reason."""

# One principle limits all corrections. BCV's block has fewer observations than this many for each
# variable, so noise that is still worth this many independent observations does no harm. Levels are
# evened out only that far, and no cell may hold over one part in this many of its
# variable's noise. Going further would cost rare kinds of observation their factors.
ENOUGH_EACH = 20

# The share of data sets of plain Gaussian noise in which each check may find a departure.
FALSE_ALARMS = 1e-3
# Levels that differ by less than this standard deviation, in their logarithms, count as equal.
LEAST_LEVEL_SPREAD = 0.05
# No observation is taken to be cleaner than this share of the mean. Padding and filled-in rows
# have no noise at all, and would otherwise decide everything.
LOWEST_LEVEL = 0.01

# The residuals are those of every detectable factor, up to this many. Further ones are so weak, or
# so many, that they hardly change the levels.
MOST_FACTORS = 40
# Each must clear the noise's edge by this share of the distance from its middle to that edge. A
# false one would take up the noise of the observations that lie along it, and so feed itself.
MARGIN = 0.6
# Rounds end when the logarithms of variances and levels move by less than this, or after so many.
SETTLED, MOST_ROUNDS = 0.05, 8

# Persistence counts if some frequency holds this many times its share of the noise, as under a
# correlation of 0.1. The longest filter is two years of months. Each lag must lower the deviance by
# as much as chance does about once in a thousand.
LEAST_PEAK, LONGEST_FILTER, COST_OF_A_LAG = 1.22, 24, 10
# False factors may hide half of that correlation.
LEAST_HINT = 0.05
# Among very many observations it must also add this to an eigenvalue. BCV keeps a factor from 1.
MISLEADING = 0.5
# Noise trends if it would take over this share of the series, and so many steps, to fade by 1/e.
TREND_SHARE, TREND_STEPS = 0.1, 10
# Factors soak up the strongest frequencies once they number this share of the observations.
SOAKING_SHARE = 0.1

# In scoring an observation, a cell counts for at most this many deviations (Huber's rule). On
# Gaussian noise that costs 1% of precision.
HUBER = 2.0
# A cell that is this many deviations out, as Gaussian noise never is, may be left out altogether.
FAR_OUT = 6.0

# A fit that leaves a variable under this share of what every detectable factor leaves it has
# taken its noise for a factor. With many observations the share is either near 1 or near 0.
COLLAPSE = 0.1

# Counts. The logarithms that are tried add these to a count, at the mean size: one for shallow
# counts, and the usual half for deep ones.
PSEUDOCOUNTS = (4.0, 0.5)
# Of the values above 0, this share must be whole. Measurements with one decimal have a tenth.
LEAST_WHOLE = 1 / 3
# Sizes and logarithms are tried only if this many variables share in the counts. Among fewer, a
# total is a factor like any other, and the curve of a logarithm is too slight to pass for one.
FEWEST_FOR_SIZES = 30
# Whole numbers are counts if sizes or logarithms lower their deviance by about this share.
CLEAR_GAIN = 0.1
# In a size, a variable weighs no more than one with this mean count, whose own variation is
# already about as large as Poisson's.
LARGE_COUNT = 10
# A variable that is not zero in under this many observations, and this share of them, is set aside.
HANDFUL, HANDFUL_SHARE = 5, 0.1

# In mostly zero data, a variable that rests on this many cells has half weight. They measure a
# change of a tenth, which is about what a weak factor makes.
TELLING_CELLS = 100
# What is left of its tails takes noise a little past the Gaussian edge. `denoise` starts here.
SPARSE_MARGIN = 1.1

# `denoise` keeps a factor that is this many times the Gaussian edge, or else so many deviations
# above the largest component of the noise with flipped signs.
PLAINLY_CLEAR, CLEAR_BY = 2, 3.5
