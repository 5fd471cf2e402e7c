"""A doubt about a file is a warning, wherever there is a sound way to go on."""

import warnings


def warn(message: str) -> None:
    """Issue a warning, which `main` prints on standard error after the file's name."""
    warnings.warn(message, UserWarning, stacklevel=2)
