"""Each kind of result in words and small tables."""
