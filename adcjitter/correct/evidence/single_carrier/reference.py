"""The payload's own single-carrier symbols as evidence: decided, and then as if sent."""

from dataclasses import dataclass, replace

import numpy as np

from ....dsp.filling import within
from ....dsp.grid import Grid
from ....units import format_quantity
from ...observation import Observation
from ..payload.reference import SPACING, Placement, Synchroniser
from ..payload.template import Template
from .acquisition import FEWEST_SYMBOLS, TOLERANCE
from .decisions import CarrierDecisions, Channel
from .synchroniser import CarrierSynchroniser


@dataclass(frozen=True, eq=False)
class CarrierReference:
    symbol_rate_hz: float
    """About the true one."""
    sample_rate_hz: float
    name: str = "single-carrier decisions"

    def synchroniser(self, channel: int, grid: Grid) -> Synchroniser:
        return CarrierSynchroniser(self.symbol_rate_hz / self.sample_rate_hz)

    def template(self, seen: Observation, placements: list[Placement]) -> Template | None:
        grid, channels, taps = seen.gaps.grid, [], []
        for placement, spectrum in zip(placements, grid.forward(seen.filled()), strict=True):
            found = placement.synchroniser
            assert isinstance(found, CarrierSynchroniser) and found.carrier is not None
            channels.append(Channel.of(grid, spectrum, found.carrier, placement))
            taps.append(found.taps)
        decisions = CarrierDecisions(grid, channels)
        # Decisions reach beyond the last knot, and show by themselves where they end.
        lost = ~within(np.array([each.known[grid.inside] for each in placements]), SPACING)
        template = Template.of(seen.gaps, decisions.base, taps, lost, decisions)
        return replace(template, cross_validates=False)

    def failure(self, synchronisers: list[Synchroniser]) -> tuple[str, bool]:
        miss = max(each.miss for each in synchronisers if isinstance(each, CarrierSynchroniser))
        given = f"--symbol-rate {format_quantity(self.symbol_rate_hz, 'Hz')}"
        if miss.slips:
            return (
                "the symbols' phase moves too fast to be followed without cycle slips. If you have "
                "the waveform, give --sent"
            ), False
        if miss.has_clock:
            return (
                "the symbol clock was found, but the symbols fit no QAM up to 256 points or PAM up "
                "to 16 levels well enough to be decided: the alphabet is another, or noise, jitter "
                "or echoes close the eye. If you have the waveform, give --sent"
            ), False
        if miss.symbols < FEWEST_SYMBOLS:
            return (
                f"at {given}, the longest unbroken signal in a block holds {miss.symbols} symbols, "
                f"and {FEWEST_SYMBOLS} are needed; check the rate, or give --sent"
            ), False
        other = format_quantity(miss.other_rate * self.sample_rate_hz, "Hz", 4)
        return (
            f"no symbol clock was found within {100 * TOLERANCE:g} % of {given}; check the rate"
            + f" (the signal's power has a line at {other})" * bool(miss.other_rate)
            + ", and that the strongest signal is single-carrier QAM or PAM (for OFDM, give --ofdm)"
            ". Strong dispersion hides the clock too; then give --sent"
        ), True
