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
    """Return "channel 2" or "channels 0, 1, 4 to 9", to begin a message."""
    runs: list[list[str]] = []
    for name in map(str, channels):
        if runs and runs[-1][-1].isdecimal() and name == str(int(runs[-1][-1]) + 1):
            runs[-1].append(name)
        else:
            runs.append([name])
    listed = (f"{run[0]} to {run[-1]}" if len(run) > 3 else ", ".join(run) for run in runs)
    return f"channel{'s' * (len(channels) > 1)} {', '.join(listed)}"
