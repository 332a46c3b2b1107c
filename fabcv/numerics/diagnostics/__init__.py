"""Checks of the data and of the residuals against the model."""
