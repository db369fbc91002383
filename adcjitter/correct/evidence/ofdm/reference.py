"""The payload's own OFDM symbols as evidence: decided, modulated again, and then as if sent."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.fft

from ....dsp.filling import within
from ....dsp.grid import Grid
from ....dsp.resample import interpolate, phasor
from ...estimate.known import Symbols
from ...observation import Observation
from ..payload.reference import Placement, Synchroniser
from ..payload.response import received
from ..payload.template import Template
from .constellations import MODULATIONS, Decided, decide
from .edges import Edges
from .symbols import Numerology, without_lines
from .synchroniser import OfdmSynchroniser

_LEAST_TRUST = 0.3
"""A symbol of which less was decided is left out as a whole."""
_LOST = 0.03
_EDGE = 8.0
"""Where the rest is this far above its usual power in every symbol, the sender shaped the edge."""
_RINGING = 64
"""Samples into which an unknown symbol reaches, through the channel's filters."""
_DRAWN = 4000
_UNCHANGED = 1e-3
"""Of the rest's power: new decisions that change the waveform less are not worth modulating."""


@dataclass(frozen=True, eq=False)
class _Channel:
    """One channel's symbols in a stretch: those that reach into it, on its occupied carriers."""

    placement: Placement
    synchroniser: OfdmSynchroniser
    bodies: np.ndarray
    prefixes: np.ndarray
    starts: np.ndarray
    """Where each body begins on the grid."""
    is_whole: np.ndarray
    decided: Decided | None = None
    values: np.ndarray | None = None
    """The decisions where they are trusted, and otherwise what was received."""
    taper: np.ndarray | None = None

    @classmethod
    def along(cls, grid: Grid, placement: Placement) -> "_Channel":
        assert isinstance(placement.synchroniser, OfdmSynchroniser)
        layout, times = placement.synchroniser.numerology, placement.times
        reach = layout.size + max(layout.prefixes)
        bodies, prefixes = layout.bodies(times[0] - 2 * reach, times[-1] + 2 * reach)
        rate = (times[-1] - times[0]) / (len(times) - 1)
        starts = (bodies + layout.size / 2 - times[0]) / rate - layout.size / 2
        is_whole = (starts - prefixes >= grid.inside.start) & (
            starts + layout.size <= grid.inside.stop
        )
        return cls(placement, placement.synchroniser, bodies, prefixes, starts, is_whole)

    @cached_property
    def steadying(self) -> np.ndarray:
        return phasor(-self.placement.phase)

    def demodulate(self, signal: np.ndarray, late: np.ndarray | float = 0.0) -> np.ndarray:
        starts = (self.starts - late)[self.is_whole]
        values = self.synchroniser.numerology.demodulate(signal * self.steadying, starts)
        return (
            values[:, self.synchroniser.occupied]
            * phasor(-self.synchroniser.phase_step * self.bodies[self.is_whole])[:, None]
        )

    def frequencies(self) -> np.ndarray:
        """Return the occupied carriers' aliases."""
        turn = (self.placement.phase[-1] - self.placement.phase[0]) / (
            len(self.placement.phase) - 1
        )
        return (self.synchroniser.numerology.omega[self.synchroniser.occupied] + turn) / (2 * np.pi)

    def error(self, grid: Grid, rest: np.ndarray, response: np.ndarray) -> np.ndarray:
        """Return what an analytic ``rest`` adds to each value."""
        bins = np.rint(self.frequencies() * grid.size).astype(int) % grid.size
        gain = response[np.minimum(bins, len(response) - 1)]
        power = (
            np.abs(gain) ** 2
        )  # In a carrier that is all but lost, leakage must not be amplified.
        return self.demodulate(rest) * (
            gain.conj() / np.maximum(power, _LOST * np.median(power) + 1e-30)
        )

    def deciding(self, values: np.ndarray) -> "_Channel":
        decided = decide(values)
        return replace(
            self, decided=decided, values=values + decided.trust * (decided.points - values)
        )

    @property
    def _times(self) -> np.ndarray:
        """The index into `_hard_edged` at each index of the grid."""
        return self.placement.times - (self.bodies[0] - self.prefixes[0])

    @cached_property
    def _hard_edged(self) -> tuple[np.ndarray, Edges]:
        assert self.values is not None
        layout = self.synchroniser.numerology
        values = np.zeros((len(self.bodies), layout.size), self.values.dtype)
        values[np.ix_(self.is_whole, self.synchroniser.occupied)] = self.values
        values *= phasor(self.synchroniser.phase_step * self.bodies)[:, None]
        wave = layout.modulate(values, self.prefixes)
        bodies = (self.bodies - self.bodies[0] + self.prefixes[0])[self.is_whole].astype(int)
        return wave, Edges.of(wave, bodies, layout.size, min(*layout.prefixes, layout.size // 3))

    def tapered(self, grid: Grid, rest: np.ndarray, response: np.ndarray) -> "_Channel":
        """Fit the taper to ``rest``, a spectrum, after taking that back to the sender."""
        edges, times, power = self._hard_edged[1], self._times, np.abs(response) ** 2
        at = np.interp(edges.index.ravel(), times, np.arange(grid.size))
        usual = np.average(power, weights=power + 1e-30)
        sent = interpolate(grid, (rest * response.conj() / (power + _LOST * usual))[None], at[None])
        sent = sent[0] * phasor(-np.interp(at, np.arange(grid.size), self.placement.phase))
        return replace(self, taper=edges.fitted(sent.reshape(edges.index.shape), self.taper))

    def waveform(self, grid: Grid) -> np.ndarray:
        wave, edges = self._hard_edged
        if self.taper is not None:
            wave = wave.copy()
            wave[edges.index] = edges.shaped(self.taper)
        if not grid.sampling.is_complex:  # A filter ahead of the converter left no mirror image.
            spectrum = scipy.fft.fft(wave, scipy.fft.next_fast_len(len(wave)))
            spectrum[len(spectrum) // 2 :] = 0
            wave = scipy.fft.ifft(spectrum, overwrite_x=True)
        return received(grid, wave, self._times, self.placement.phase)

    def place(self, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        """Return each sample's symbol, and how far it lies before that symbol's end."""
        ends = self.starts + self.synchroniser.numerology.size
        index = np.arange(grid.inside.start, grid.inside.stop)
        symbol = np.searchsorted(ends, index, side="right")
        return symbol, (ends[symbol] - index).astype(int)

    def undecided(self, grid: Grid) -> np.ndarray:
        assert self.decided is not None
        trusted = self.is_whole.copy()
        trusted[trusted] = self.decided.trust.mean(axis=1) > _LEAST_TRUST
        return within(~trusted[self.place(grid)[0]][None], min(self.prefixes) // 2 + _RINGING)[0]


@dataclass(frozen=True, eq=False)
class OfdmDecisions:
    grid: Grid
    channels: list[_Channel]
    is_first: bool = True

    def _analytic(self, samples: np.ndarray) -> np.ndarray:
        return (
            samples
            if self.grid.sampling.is_complex
            else self.grid.analytic(self.grid.forward(samples))
        )

    def again(self, rest: np.ndarray, response: np.ndarray) -> "OfdmDecisions":
        grid, channels, has_changed = self.grid, [], False
        rows = zip(self.channels, self._analytic(rest), response, strict=True)
        for number, (each, row, gain) in enumerate(rows):
            error = each.error(grid, without_lines(row, grid.inside), gain)
            if each.taper is not None or self.is_first:
                each = each.tapered(grid, grid.forward(rest[[number]])[0], gain)
            channels.append(each.deciding(each.values + error))
            change = channels[-1].values - each.values  # type: ignore[operator]
            is_new = np.vdot(change, change).real > _UNCHANGED * np.vdot(error, error).real
            has_changed |= bool(is_new) or each.taper is not None
        return replace(self, channels=channels, is_first=False) if has_changed else self

    @cached_property
    def base(self) -> np.ndarray:
        return self.grid.forward(
            np.array([each.waveform(self.grid) for each in self.channels]), overwrite=True
        )

    @cached_property
    def share(self) -> np.ndarray:
        grid, rows = self.grid, []
        for each in self.channels:
            assert each.decided is not None
            trust, layout = each.decided.trust, each.synchroniser.numerology
            trust = trust[trust.mean(axis=1) > _LEAST_TRUST]
            copied = np.zeros(layout.size)
            copied[each.synchroniser.occupied] = 1 - trust.mean(axis=0) if len(trust) else 0
            width = max(layout.size // grid.cells, 1)
            copied = np.convolve(copied, np.ones(width) / width, "same")
            offset = each.frequencies()[0] - layout.omega[each.synchroniser.occupied][0] / (
                2 * np.pi
            )
            carriers = layout.omega / (2 * np.pi) + offset
            rows.append(
                1
                - np.interp(grid.cell_folded, carriers, copied)
                * layout.size
                * len(layout.prefixes)
                / layout.period
            )
        return np.maximum(rows, 0.05)

    def unlike(self, rest: np.ndarray | None) -> np.ndarray:
        """Mark the symbols that were not decided, and the edges that the sender has shaped."""
        if rest is None:
            return np.array([each.undecided(self.grid) for each in self.channels])
        rows = []
        for each, power in zip(self.channels, np.abs(rest[:, self.grid.inside]) ** 2, strict=True):
            undecided, place = each.undecided(self.grid), each.place(self.grid)[1]
            counts = np.bincount(place, ~undecided)
            power = np.minimum(
                power, 4 * _EDGE * np.median(power[::16])
            )  # So that no one sample decides.
            folded = np.bincount(place, power * ~undecided) / np.maximum(counts, 1)
            edge = (folded > _EDGE * np.median(folded[counts > 0]) if counts.any() else counts > 0)[
                place
            ]
            reach = int(edge.mean() * len(counts)) // 4 + 2
            rows.append(undecided | within(edge[None], reach)[0])
        return np.array(rows)

    def symbols(
        self, before: np.ndarray, after: np.ndarray, response: np.ndarray
    ) -> list[Symbols | None]:
        found: list[Symbols | None] = []
        for each, gain, *rows in zip(
            self.channels, response, *map(self._analytic, (before, after)), strict=True
        ):
            assert each.decided is not None
            trust, points = each.decided.trust, each.decided.points
            # A symbol beside an unknown one holds that one's ringing.
            unknown = np.pad(trust.mean(axis=1) <= _LEAST_TRUST, 1, constant_values=len(trust) > 4)
            used = ~within(unknown[None], 1).T[1:-1] & (trust.mean(axis=0) > 0.5) & (trust > 0.01)
            if not used.any():
                found.append(None)
                continue
            values = np.array(
                [(each.values + each.error(self.grid, row, gain))[used] for row in rows]
            )
            errors = np.mean(np.abs(values - points[used]) ** 2, axis=1)
            side = np.bincount(each.decided.sides, used.sum(axis=1)).argmax()
            drawn = values[:, np.linspace(0, used.sum() - 1, _DRAWN).astype(int)]
            found.append(
                Symbols(MODULATIONS[int(side)], int(used.sum()), errors[0], errors[1], drawn)
            )
        return found


@dataclass(frozen=True, eq=False)
class OfdmReference:
    numerology: Numerology
    step: float = 1.0
    """The signal's samples, in which ``numerology`` counts, in one of the capture's."""
    name: str = "OFDM decisions"

    def synchroniser(self, channel: int, grid: Grid) -> Synchroniser:
        return OfdmSynchroniser(self.numerology)

    def template(self, seen: Observation, placements: list[Placement]) -> Template | None:
        grid, channels = seen.gaps.grid, []
        for placement, signal in zip(
            placements, grid.analytic(grid.forward(seen.filled())), strict=True
        ):
            channel = _Channel.along(grid, placement)
            if not channel.is_whole.any():
                return None
            middles = (channel.starts + self.numerology.size / 2).astype(int).clip(0, grid.size - 1)
            values = (
                channel.demodulate(without_lines(signal, grid.inside), placement.late[middles])
                / channel.synchroniser.gain[channel.synchroniser.occupied]
            )
            values = values * phasor(-placement.phase_error[middles][channel.is_whole])[:, None]
            channels.append(channel.deciding(values.astype(grid.complex_type)))
        decisions = OfdmDecisions(grid, channels)
        lost = np.zeros((len(placements), grid.length), bool)
        return Template.of(
            seen.gaps,
            decisions.base,
            [placement.synchroniser.taps for placement in placements],
            lost,
            decisions,
        )

    def failure(self, synchronisers: list[Synchroniser]) -> tuple[str, bool]:
        if any(isinstance(each, OfdmSynchroniser) and each.has_prefix for each in synchronisers):
            return (
                "the OFDM symbols fit no constellation from QPSK to 256-QAM well enough to be "
                "decided; the SNR may be too low. If you have the waveform, give --sent"
            ), False
        given = ",".join(map(str, (self.numerology.size, *self.numerology.prefixes)))
        return (
            f"no OFDM symbols of --ofdm {given} were found; give the FFT size and the prefixes in "
            "samples at the capture's rate (`adcjitter inspect` suggests them)"
        ), True
