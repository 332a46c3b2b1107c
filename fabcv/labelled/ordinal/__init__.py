"""`noise="ordinal"`: the rank, the pattern and the scores of answers on a scale."""
