"""What ``adcjitter process`` prints of one run."""

from itertools import accumulate

from ..capture.options import ReadOptions
from .figures import Summary
from .measure.sinad import with_sinad
from .text.brief import MOST_LINES, brief_lines, closing_lines
from .text.correction_verdict import refusal
from .text.terminal import summary_lines


def _fitting(warnings: list[str], lines: list[str], columns: int | None) -> list[str]:
    """Return the warnings that fit below the lines, and a count of the rest."""

    def rows(line: str) -> int:
        return max(-(-len(line) // columns), 1) if columns else 1

    room = MOST_LINES - sum(map(rows, lines)) - 1  # A first run has said that it was compiling.
    ends = list(accumulate(rows(f"Warning: {each}") for each in warnings))
    if not ends or ends[-1] <= max(room, 1):
        return warnings
    shown = sum(end < room for end in ends)
    rest = len(warnings) - shown
    count = f"{rest} {'more ' * bool(shown)}warning{'s' * (rest > 1)}"
    return [*warnings[:shown], f"{count}; --full prints them all"]


def describe_run(
    summary: Summary, options: ReadOptions, *, full: bool, columns: int | None = None
) -> tuple[str, list[str]]:
    """Return the text and the warnings. Unless ``full``, together they fit one screen.

    ``columns`` is the width of a terminal that shows both, and folds their long lines.
    """
    if not refusal(summary):
        summary = with_sinad(summary, options)
    lines = [*(summary_lines if full else brief_lines)(summary), *closing_lines(summary)]
    warnings = list(summary["warnings"])
    if full:
        return "\n".join(lines), warnings
    if columns and (reason := summary.get("not_corrected_because")):
        warnings = [each for each in warnings if not each.endswith(reason)]
    return "\n".join(lines), _fitting(warnings, lines, columns)
