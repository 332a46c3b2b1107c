"""Rules that choose a rank from the spectrum."""
