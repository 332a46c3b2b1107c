"""Where the numerical methods meet: the table of estimators, and the fitters that apply it."""
