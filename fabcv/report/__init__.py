"""A result as files: netCDF, CSV tables and a self-contained HTML report."""
