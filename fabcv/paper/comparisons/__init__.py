"""Our estimator and the newer rules, scored on the paper's cases and on harder ones."""
