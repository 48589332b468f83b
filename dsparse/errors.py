"""The errors and notices that dsparse raises on purpose."""


class InputError(ValueError):
    """Bad input. The message names the place and the cause."""


class InputTypeError(InputError, TypeError):
    """Input of a type that cannot be used at all."""


class MemoryBudgetError(InputError):
    """A job needs more than ``dsparse.memory``. The message says how much."""


class PathWarning(UserWarning):
    """A path is shorter or flatter than was asked for. The message says why."""
