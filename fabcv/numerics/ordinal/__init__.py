"""Answers on a scale, each taken for an interval of a latent normal variable."""
