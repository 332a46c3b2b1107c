"""Published methods: the paper's BCV and ESA, the other estimators, and the other rules."""
