"""The default model's steps, between a labelled matrix and the parts of a result."""
