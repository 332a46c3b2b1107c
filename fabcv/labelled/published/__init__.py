"""The published methods, under the paper's noise: in memory, and on tall or wide lazy data."""
