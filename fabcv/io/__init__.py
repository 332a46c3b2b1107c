"""Reading data, saving results, and the example data."""
