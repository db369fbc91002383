"""The one exception that bad input raises, and the wording of failures."""

from collections.abc import Collection


class InputError(ValueError):
    """Input that cannot be used. It is a `ValueError`.

    Parameters
    ----------
    message : str
        The cause, then the mend.

    Examples
    --------
    >>> import adcjitter
    >>> try:
    ...     adcjitter.Capture([0.0, 1.0], sample_rate_hz=-1)
    ... except adcjitter.InputError as error:
    ...     print(error)
    sample_rate_hz is -1; it must be positive
    """


def describe_failure(error: BaseException) -> str:
    """Return the line that tells a user why a command stopped."""
    if isinstance(error, MemoryError):
        return "out of memory; use fewer channels or samples, or a larger machine"
    if isinstance(error, OSError) and error.strerror:
        where = f"{error.filename}: " if error.filename else ""
        return f"{where}{error.strerror}; check the path, its permissions and the free space"
    if isinstance(error, InputError | OSError):
        return str(error)
    return f"failed unexpectedly ({type(error).__name__}: {error}); check that the file is whole"


def name_channels(channels: Collection[object]) -> str:
    """Return "channel 2" or "channels 0, 1", to begin a message."""
    return f"channel{'s' * (len(channels) > 1)} {', '.join(str(each) for each in channels)}"
