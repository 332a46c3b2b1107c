"""The paper's figures, and those of the comparisons of methods."""
