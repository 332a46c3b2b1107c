"""Things that deserve a warning, each with its remedy between backticks (see `remedies`)."""
