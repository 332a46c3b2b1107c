"""The model of the noise: its estimate, whitening, and checks of it."""
