"""The one error and the one warning that users are meant to see."""

import warnings


class InputError(ValueError):
    """Bad input. The message is one line that names the cause; any other exception is a bug."""


class InputWarning(UserWarning):
    """Input that can be used but is probably not what was meant."""


def warn_of_input(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
