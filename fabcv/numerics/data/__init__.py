"""How the data is held: its source, its known effects, and the matrix that is left to fit."""
