"""The factors at a given rank: ESA, the SVD, QMLE, shrinkage and least-squares scores."""
