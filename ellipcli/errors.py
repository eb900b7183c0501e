"""The errors meant for users. Each message names the cause and the cure."""


class EllipcliError(Exception):
    """Base of every error that ellipcli raises on purpose."""


class OptionError(EllipcliError, ValueError):
    """An option has a bad value, or does not go with the others."""


class InputError(EllipcliError, ValueError):
    """The data cannot be read, or can be read in more than one way."""


class UntestableError(EllipcliError, ValueError):
    """The data were read, but the mathematics cannot take them."""
