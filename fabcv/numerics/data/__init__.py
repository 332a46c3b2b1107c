"""The data less its known effects, ready to be fitted, with or without missing values."""
