"""Phase-noise tables: a datasheet's few points, or an analyser's export of several traces."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..files.table import Decimal, Table, parse_table
from ..files.time_axis import is_count_name
from ..models.phase_noise import PhaseNoise
from .group import listed
from .headers import stated
from .tables import choose_column, hertz_per, unit_of

_ROW = re.compile(r'[\s"]*[-+−]?[.,]?\d')
_HEADING = re.compile(r"(?i)\W*(trace|window|values|spur|spot|marker)")
_OTHER_LIST = re.compile(r"(?i)spur|spot|marker")
_TRACE = re.compile(r"(?im)^[^\w\n]*trace[^\w\n]*(\d{1,4})\b")
_OTHER_LEVELS = re.compile(r"(?i)dbm|rad|dbv|dbhz|hz[²^2]")


@dataclass(frozen=True)
class _Section:
    """Rows of numbers, and the lines above them."""

    first_line: int
    heading: list[str]
    rows: list[str]

    def key(self, name: str) -> str:
        found = re.findall(rf'(?im)^[^\w\n]*{name}[ ";,:\t]+([^";,\n\t]+)', "\n".join(self.heading))
        return found[-1].strip() if found else ""

    @property
    def number(self) -> int | None:
        found = _TRACE.findall("\n".join(self.heading))
        return int(found[-1]) if found else None

    @property
    def holds_phase_noise(self) -> bool:
        if self.first_line > 1 and not self.number and _OTHER_LIST.search("".join(self.heading)):
            return False
        is_level = self.key("y-unit").lower() in ("", "dbc/hz")
        return is_level and not self.key("trace result").upper().startswith("AM")


def parse_phase_noise(
    text: str,
    carrier_hz: float | None,
    column: str | None,
    trace: int | None,
    decimal: Decimal | None,
) -> tuple[PhaseNoise, float | None, list[str]]:
    """Return one trace, by default the first, the carrier that it states, and what was left out."""
    sections = _sections(text)
    traces = _numbered([each for each in sections if each.holds_phase_noise])
    if not traces:
        raise InputError("no trace holds phase noise in dBc/Hz; export that result")
    notes = []
    if others := len(sections) - len(traces):
        notes.append(f"left out {others} list(s) that hold no phase noise in dBc/Hz")
    section = traces[_choose(list(traces), trace, notes) if len(traces) > 1 else min(traces)]
    table = _table(section, sections[0], decimal)
    notes += table.notes
    promised = section.key("values")
    if promised.isdecimal() and float(promised) != len(table.values):
        notes.append(
            f"the trace states {promised} values but has {len(table.values)}; copy it again"
        )
    rows = _offsets_and_levels(table, column, section.key("x-unit"), notes)
    if len(traces) == 1:
        runs = dict(enumerate(_runs(rows), next(iter(traces))))
        rows = runs[_choose(list(runs), trace, notes)]
    stated_hz = stated(table, r"(carrier|signal)([_ ]freq(uency)?)?", "Hz")
    if (carrier := stated_hz if carrier_hz is None else carrier_hz) is None:
        raise InputError("the table does not state its carrier; give it with --carrier")
    return PhaseNoise(rows[:, 0], rows[:, 1], carrier), stated_hz, notes


def _sections(text: str) -> list[_Section]:
    """Split at each heading among the rows. Any other text there is for the table to refuse."""
    sections, between = [_Section(1, [], [])], []
    titles: set[str] = set()
    for number, line in enumerate(text.split("\n"), 1):
        if not _ROW.match(line):
            between.append(line)
            continue
        if not sections[-1].rows:
            sections[-1].heading.extend(between)
            titles = {each for each in between if re.search(r"\w", each)}
        elif any(_HEADING.match(each) or each in titles for each in between):
            sections.append(_Section(number - len(between), between, []))
        else:
            sections[-1].rows.extend(between)
        sections[-1].rows.append(line)
        between = []
    if not any(map(_HEADING.match, between)) or not sections[-1].rows:  # Else an empty trace.
        sections[-1].rows.extend(between)
    return sections


def _numbered(sections: list[_Section]) -> dict[int, _Section]:
    """Use the file's own numbers where they tell the traces apart, else count from 1."""
    own = {each.number: each for each in sections if each.number is not None}
    return own if len(own) == len(sections) else dict(enumerate(sections, 1))


def _choose(numbers: list[int], wanted: int | None, notes: list[str]) -> int:
    choices = listed([str(each) for each in numbers])
    if wanted is None and len(numbers) > 1:
        notes.append(f"there are several traces ({choices}); took the first, and --trace chooses")
    if wanted is not None and wanted not in numbers:
        raise InputError(f"there is no trace {wanted} of phase noise; choose from {choices}")
    return numbers[0] if wanted is None else wanted


def _table(section: _Section, first: _Section, decimal: Decimal | None) -> Table:
    """Return a section's table. The first one's heading holds what the others leave unsaid."""
    top = parse_table("\n".join(first.heading + first.rows), decimal)
    if section is first:
        return top
    try:
        table = parse_table("\n".join(section.heading + section.rows), decimal)
    except InputError as error:
        raise InputError(f"counting from line {section.first_line}: {error}") from None
    if len(table.names) == len(top.names) and not any(table.names + table.units):
        table = replace(table, names=top.names, units=top.units)
    return replace(table, preamble={**top.preamble, **table.preamble})


def _offsets_and_levels(
    table: Table, column: str | None, x_unit: str, notes: list[str]
) -> np.ndarray:
    columns = [c for c, name in enumerate(table.names) if not is_count_name(name)]
    if len(columns) > 2 and np.array_equal(table.values[:, columns[0]], range(len(table.values))):
        del columns[0]  # Row numbers without a name.
    if len(columns) < 2:
        raise InputError("give two columns: the offset in Hz and the level in dBc/Hz")
    positive = [c for c in columns if not (table.values[:, c] < 0).any()] or columns[:1]
    # Traces side by side may each have their own offsets, which span a wide range.
    offsets = [c for c in positive if _spans_an_octave(table.values[:, c])] or positive[:1]
    levels = [c for c in columns if c not in offsets] or columns[1:]
    level = choose_column(table, levels, column, "the level")
    starts = [c for c in offsets if c < level and c - 1 not in offsets]
    offset = starts[-1] if starts else offsets[0]
    unit = unit_of(table, offset) or x_unit
    if not (scale := hertz_per(unit or "Hz")):
        raise InputError(f"the offsets are in {unit!r}; give them in Hz, kHz or MHz")
    if _OTHER_LEVELS.search(table.units[level]):
        raise InputError(f"the levels are in {table.units[level]!r}; export L(f) in dBc/Hz")
    rows = table.values[:, [offset, level]]
    known = np.isfinite(rows)
    if partial := np.count_nonzero(known[:, 0] != known[:, 1]):
        notes.append(f"left out {partial} row(s) that lack an offset or a level")
    return rows[known.all(axis=1)] * [scale, 1]


def _spans_an_octave(values: np.ndarray) -> bool:
    known = values[np.isfinite(values)]
    return len(known) > 1 and known.max() / 2 >= known.min()


def _runs(rows: np.ndarray) -> list[np.ndarray]:
    """Split traces that follow each other without a heading, where the offsets start afresh."""
    runs = np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) < 0) + 1)
    if min(map(len, runs)) >= 3 and max(run[0, 0] for run in runs) < min(
        np.median(run[:, 0]) for run in runs
    ):
        return runs
    return [rows]
