"""Fitting and cross-validating from the observed cells alone."""
