"""What every kind of payload offers, and the sum of pieces that most of them are."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from .bursts import Burst, Bursts
from .zone import Zone


class Signal(Protocol):
    """One seed's draw of a `Waveform`. Any stretch can be evaluated, in any order."""

    def at(self, start: int, *delays: np.ndarray) -> list[np.ndarray]:
        """Return the waveform at ``start + n + delay[:, n]``, for each of the delays.

        It is complex, and relative to the zone's origin; `Zone.observed` turns it into samples.
        A waveform of one channel takes delays of any number of rows.
        """


class Lines(NamedTuple):
    """A spectrum as closely spaced lines."""

    frequency: np.ndarray
    """Analog, in cycles per sample."""
    power: np.ndarray
    """Relative to `Waveform.power`, and averaged over time."""
    weight: np.ndarray
    """With which a receiver takes in noise there. The weights add up to 1."""


@dataclass(frozen=True, eq=False)
class Waveform(ABC):
    """What a design fixes of a payload. Lengths are in samples."""

    zone: Zone
    channels: int
    references: tuple[int, ...]
    """The channels that carry no payload."""
    power: float
    bursts: Bursts

    @property
    @abstractmethod
    def name(self) -> str:
        """What it is, in a word or two."""

    @property
    @abstractmethod
    def band(self) -> tuple[float, float]:
        """The lowest and highest frequency of any channel: analog, in cycles per sample."""

    @abstractmethod
    def lines(self, spacing: float) -> Lines:
        """Return the spectrum, as lines that are at most ``spacing`` apart."""

    @abstractmethod
    def draw(self, seed: int) -> Signal: ...


class Piece(NamedTuple):
    """Some symbols of one burst, before that burst's delay and factor."""

    anchor: int
    """The sample from which ``add_to`` counts time."""
    begin: float
    end: float
    """It is zero outside ``begin`` to ``end``, which count from the anchor."""
    add_to: Callable[[np.ndarray, int, np.ndarray], None]
    """``add_to(total, first, delay)`` adds it at ``first + n + delay[:, n]`` to ``total[:, n]``."""
    burst: Burst


class PieceSum(ABC):
    """A `Signal` that is the sum of pieces of limited length."""

    @abstractmethod
    def pieces(self, begin: float, end: float) -> Iterator[Piece]:
        """Yield at least those pieces that have any power from ``begin`` to ``end``."""

    def at(self, start: int, *delays: np.ndarray) -> list[np.ndarray]:
        reaches = [_reach(delay) for delay in delays]
        begin = start + math.floor(min(earliest[0] for earliest, _ in reaches))
        end = start + math.ceil(max(latest[-1] for _, latest in reaches)) + 1
        results = [np.zeros(delay.shape, dtype=complex) for delay in delays]
        for piece in self.pieces(begin, end):
            anchor, burst = piece.anchor - start, piece.burst
            for delay, (earliest, latest), result in zip(delays, reaches, results, strict=True):
                first = int(latest.searchsorted(anchor + burst.delay + piece.begin - 1))
                stop = int(earliest.searchsorted(anchor + burst.delay + piece.end + 1))
                total, late = result[:, first:stop], delay[:, first:stop]
                if burst == Burst():
                    piece.add_to(total, first - anchor, late)
                else:
                    piece.add_to(part := np.zeros_like(total), first - anchor, late - burst.delay)
                    total += part * burst.factor(start + first, np.arange(stop - first) + late)
        return results


def _reach(delay: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the earliest instant from each sample on, and the latest one up to it."""
    index = np.arange(delay.shape[1])
    earliest = np.minimum.accumulate((index + delay.min(axis=0))[::-1])[::-1].copy()
    return earliest, np.maximum.accumulate(index + delay.max(axis=0))
