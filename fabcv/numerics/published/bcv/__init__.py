"""Bi-cross-validation: partitions, held-out errors, the curve, and the search along it."""
