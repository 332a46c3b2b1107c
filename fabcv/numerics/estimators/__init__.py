"""Estimates of the signal at a given rank: ESA, the SVD and QMLE."""
