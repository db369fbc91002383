"""What ``adcjitter process`` prints of one run."""

from ..capture.options import ReadOptions
from .figures import Summary
from .measure.sinad import with_sinad
from .text.brief import MOST_LINES, brief_lines, closing_lines
from .text.correction_verdict import refusal
from .text.terminal import summary_lines


def describe_run(summary: Summary, options: ReadOptions, *, full: bool) -> tuple[str, list[str]]:
    """Return the text and the warnings. Unless ``full``, together they fit one screen."""
    if not refusal(summary):
        summary = with_sinad(summary, options)
    lines = [*(summary_lines if full else brief_lines)(summary), *closing_lines(summary)]
    warnings = list(summary["warnings"])
    room = max(MOST_LINES - len(lines) - 1, 1)  # A first run has said that it was compiling.
    if not full and len(warnings) > room:
        warnings[room - 1 :] = [f"{len(warnings) - room + 1} more warnings; --full prints them all"]
    return "\n".join(lines), warnings
