"""Take over what other libraries warn of or log, for a block, to tell it in our own words."""

import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_MOST_NOTES = 10
# The warnings filters are global, so overlapping blocks would restore each other's.
_FILTERS_LOCK = threading.RLock()


@contextmanager
def filtered_logs(keep: Callable[[logging.LogRecord], bool], *packages: str) -> Iterator[None]:
    """Put a filter on the loggers that these packages have made. Levels and handlers stay."""
    with ExitStack() as stack:
        for name, logger in list(logging.root.manager.loggerDict.items()):
            if isinstance(logger, logging.Logger) and name.partition(".")[0] in packages:
                logger.addFilter(keep)
                stack.callback(logger.removeFilter, keep)
        yield


@contextmanager
def warnings_as_notes(library: str, notes: list[str]) -> Iterator[None]:
    """Add to ``notes`` what this thread warns of, and what it logs as a warning in ``library``."""
    thread = threading.get_ident()

    def note(message: object) -> None:
        text = f"{library} warns: {' '.join(str(message).split())[:200]}"
        if text not in notes and len(notes) < _MOST_NOTES:
            notes.append(text)

    def keep(record: logging.LogRecord) -> bool:
        is_ours = threading.get_ident() == thread and record.levelno >= logging.WARNING
        if is_ours:
            note(record.getMessage())
        return not is_ours

    def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
        is_about_code = issubclass(category, DeprecationWarning | FutureWarning | ResourceWarning)
        if threading.get_ident() == thread and not is_about_code:
            note(message)
        else:
            usual(message, category, *place)

    with _FILTERS_LOCK, warnings.catch_warnings(), filtered_logs(keep, library.lower()):
        warnings.simplefilter("always", UserWarning)
        usual, warnings.showwarning = warnings.showwarning, show  # type: ignore[assignment]
        yield
