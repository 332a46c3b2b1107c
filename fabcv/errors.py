"""The one error and the one warning that fabcv raises."""


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the remedy."""


class FitWarning(UserWarning):
    """The fit finished, but something about it deserves a look."""
