"""The factors at a given rank: ESA, the SVD, QMLE, shrinkage, scores and rotations."""
