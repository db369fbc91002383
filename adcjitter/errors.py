"""The one exception that bad input raises, and the wording of failures."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the mend."""


def describe_failure(error: BaseException) -> str:
    """Return the line that tells a user why a command stopped."""
    if isinstance(error, MemoryError):
        return "out of memory; use fewer channels or samples, or a larger machine"
    if isinstance(error, OSError) and error.strerror:
        where = f"{error.filename}: " if error.filename else ""
        return f"{where}{error.strerror}; check the path, its permissions and the free space"
    return str(error)
