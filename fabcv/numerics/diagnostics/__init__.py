"""Checks of the data itself: codes for missing values, outliers and repeated variables."""
