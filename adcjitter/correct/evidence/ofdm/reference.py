"""The payload's own OFDM symbols as evidence: decided, modulated again, and then as if sent."""

from dataclasses import dataclass

import numpy as np

from ....dsp.grid import Grid
from ....errors import InputError
from ...observation import Observation
from ..payload.reference import Placement, Synchroniser
from ..payload.template import Template
from .decisions import Frame, OfdmDecisions
from .symbols import Numerology
from .synchroniser import OfdmSynchroniser

_SHORTEST_FFT = 8
_FEWEST_SYMBOLS = 8
"""Fewer may be too few to show the channel."""
_AMPLE_SNR_DB = 36
"""At this, even 256-QAM can be decided."""


@dataclass(frozen=True, eq=False)
class OfdmReference:
    numerology: Numerology
    step: float = 1.0
    """The signal's samples, in which ``numerology`` counts, in one of the capture's."""
    name: str = "OFDM decisions"

    def __post_init__(self) -> None:
        if (size := self.numerology.size / self.step) < _SHORTEST_FFT:
            raise InputError(
                f"at this --signal-rate, the FFT of --ofdm lasts {size:.3g} of the capture's "
                "samples, too few to hold its carriers; check both rates and their units"
            )

    def synchroniser(self, channel: int, grid: Grid) -> Synchroniser:
        return OfdmSynchroniser(*self.numerology.at_least_as_fast(self.step), grid)

    def template(self, seen: Observation, placements: list[Placement]) -> Template | None:
        grid, rows = seen.gaps.grid, zip(seen.filled(), placements, strict=True)
        frames = [frame for row, each in rows if (frame := Frame.of(grid, row, each))]
        if len(frames) < len(placements):
            return None
        decisions, taps = OfdmDecisions.of(grid, frames), [p.synchroniser.taps for p in placements]
        lost = np.zeros((len(placements), grid.length), bool)
        return Template.of(seen.gaps, decisions.base, taps, lost, decisions)

    def failure(self, synchronisers: list[Synchroniser]) -> tuple[str, bool]:
        own = [each for each in synchronisers if isinstance(each, OfdmSynchroniser)]
        snr, count = max(each.snr for each in own), int(max(each.most_symbols for each in own))
        given = "--ofdm " + ",".join(map(str, (self.numerology.size, *self.numerology.prefixes)))
        if slip := max((each.slip * self.step / each.step for each in own), key=abs):
            return (
                f"the cyclic prefixes of the option {given} do not match the signal: symbols come "
                f"{'sooner' if slip > 0 else 'later'} than they say, by {abs(slip):.1f} samples. "
                "`adcjitter inspect` suggests the option"
            ), False
        if not count:
            return (
                f"no signal lasts as long as one symbol of {given}; check the rates, or "
                "capture more",
                True,
            )
        if count < _FEWEST_SYMBOLS:
            return (
                f"the longest stretch of signal lasts only {count} symbol{'s' * (count != 1)} of "
                f"{given}, too few to find the channel from; capture more, or give --sent"
            ), not snr
        if not snr:
            return (
                f"no OFDM symbols of {given} were found; give the FFT size and the prefixes in "
                "samples, and --signal-rate if those are not at the capture's rate (`adcjitter "
                "inspect` suggests them)"
            ), True
        snr_db = 10 * np.log10(snr)
        cause = (
            "so the noise is not the cause; check the option, and that the carriers hold QAM"
            if snr_db > _AMPLE_SNR_DB
            else "which may be too low for theirs, or the option's prefixes may be wrong"
        )
        return (
            "the OFDM symbols fit no constellation from BPSK to 1024-QAM well enough to be "
            f"decided. Their prefixes show an SNR of {snr_db:.0f} dB, {cause}. If you have the "
            "waveform, give --sent"
        ), False
