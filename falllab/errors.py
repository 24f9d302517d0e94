"""What falllab raises and warns of when the input, not the code, is at fault."""


class DataError(ValueError):
    """A user's mistake. The message names the file, the cause and the way out."""


class MissingSensorError(DataError):
    """A recording lacks a sensor that a feature or a detector needs."""


class DataWarning(UserWarning):
    """Something was mended, skipped or assumed, and the result may depend on it."""
