"""Whatever came, as one labelled matrix and its known effects."""
