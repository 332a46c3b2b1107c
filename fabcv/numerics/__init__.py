"""Array code, in the paper's orientation: N variables in rows, n observations in columns."""
