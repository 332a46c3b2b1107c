"""The default model, a file for each step: scale, noise, whitening, rank, factors and scores."""
