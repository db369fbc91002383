"""The figure that a user came for, where that is not SINADR: null depth, EVM or SINAD."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from statistics import fmean

from ...wording.figure import tenths
from ...wording.gain import NOTICEABLE_DB
from ..figures import Summary, entry, references


def _decibels(level_db: float) -> str:
    return f"{tenths(level_db)} dB"


def percent_text(evm_db: float) -> str:
    return f"{10 ** (2 + evm_db / 20):#.3g}".rstrip(".")


def _evm_text(evm_db: float) -> str:
    return f"{percent_text(evm_db)} % ({_decibels(evm_db)})"


@dataclass(frozen=True)
class Headline:
    """A figure that was measured on the samples, by channel; ``None`` is the whole array."""

    name: str
    before_db: dict[int | None, float]
    after_db: dict[int | None, float]
    is_error: bool = False
    """Whether lower is better."""
    write: Callable[[float], str] = _decibels

    @property
    def latest_db(self) -> dict[int | None, float]:
        return self.after_db or self.before_db

    def gain_db(self, channel: int) -> float | None:
        if channel not in self.before_db or channel not in self.after_db:
            return None
        return (self.after_db[channel] - self.before_db[channel]) * (-1 if self.is_error else 1)

    def worst(self) -> int | None:
        return (max if self.is_error else min)(self.latest_db, key=self.latest_db.__getitem__)

    def sentence(self) -> str:
        both = [each for each in self.after_db if each in self.before_db]
        if not both:
            level = self.write(fmean(self.latest_db.values()))
            return f"{self.name} of the {'result' if self.after_db else 'input'} is {level}."
        before, after = (fmean(x[each] for each in both) for x in (self.before_db, self.after_db))
        if abs(after - before) < NOTICEABLE_DB:
            return f"{self.name} stayed at {self.write(after)}."
        verb = "improved" if (after < before) == self.is_error else "worsened"
        return f"{self.name} {verb} from {self.write(before)} to {self.write(after)}."


def evm_key(summary: Summary) -> str:
    """Return the stem of the keys of the EVM to show."""
    is_known = any(each is not None for each in summary.get("evm_cpe_removed_after_db") or ())
    return "evm_cpe_removed" if is_known else "evm"


def _by_channel(summary: Summary, stem: str) -> Iterable[dict[int | None, float]]:
    channels = [each for each in range(summary["channels"]) if each not in references(summary)]
    for key in (f"{stem}_before_db", f"{stem}_after_db"):
        yield {each: x for each in channels if (x := entry(summary, key, each)) is not None}


def headline(summary: Summary) -> Headline | None:
    """The keys ``sinad_before_db`` and ``sinad_after_db`` come from `with_sinad`."""
    before, after = (summary.get(f"null_depth_{when}_db") for when in ("before", "after"))
    if "array" in summary.get("evidence", ()) and before is not None and after is not None:
        return Headline("Null depth", {None: before}, {None: after}, is_error=after < 0)
    before_db, after_db = _by_channel(summary, evm_key(summary))
    if after_db:
        return Headline("EVM", before_db, after_db, is_error=True, write=_evm_text)
    before_db, after_db = _by_channel(summary, "sinad")
    return Headline("SINAD", before_db, after_db) if before_db or after_db else None
