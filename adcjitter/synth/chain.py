"""The signal's way through a design, up to the codes.

With k the payload and the tones, ξ the jitter, c a digital mixer's centre and θ an analog mixer's
phase, sample n is ``k(n + ξ[n]) · exp(j(2πc ξ[n] + θ[n]))``. The converter's distortion, mismatch
and noise follow, and then the decimation filter.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .design import Design
from .roll_off import RollOff


class Stretch(NamedTuple):
    """Consecutive samples, each part ``(channels, samples)``."""

    values: np.ndarray
    """Relative to the budget."""
    clean: np.ndarray | None
    """The payload alone at the ideal instants, in the samples' units."""
    jitter: np.ndarray


class Chain:
    """One seed's draw of a design, to be read once."""

    def __init__(self, design: Design, seed: int) -> None:
        self._design, self._seed = design, seed
        self._clock = design.clock.start(seed)
        self._payload = design.payload and design.payload.draw(seed)
        self._generator = design.generator and design.generator.start(seed)
        self._mixer = design.mixer and design.mixer.start(seed)
        self._add_noise = design.converter.noise.start(seed)

    def stretches(self, block: int) -> Iterator[Stretch]:
        """Yield the whole record in stretches of at most ``block`` samples."""
        roll_off = self._design.converter.roll_off
        if roll_off is None:
            return self._unfiltered(block, 0)
        return _filtered(self._unfiltered(block, roll_off.margin), roll_off)

    def _unfiltered(self, block: int, margin: int) -> Iterator[Stretch]:
        """Yield the record with ``margin`` more samples at either end."""
        end = self._design.samples + margin
        for start in range(0, end, block):
            stop = min(start + block, end)
            jitter = self._clock(start, stop)
            self._design.clock.check(jitter)
            generator = self._generator(start, stop) if self._generator else None
            if margin and start == 0:
                # The timing stands still before the record, which so keeps the same draws.
                held = None if generator is None else generator[:, :1]
                yield self._sampled(-margin, jitter[:, :1].repeat(margin, axis=1), held)
            yield self._sampled(start, jitter, generator)

    def _sampled(self, start: int, jitter: np.ndarray, generator: np.ndarray | None) -> Stretch:
        design, seed, stop = self._design, self._seed, start + jitter.shape[1]
        converter, zone = design.converter, design.converter.zone
        delay, on_time = jitter, np.zeros(jitter.shape)
        if converter.interleave > 1:
            delay = jitter + converter.in_turn(converter.skew, start, stop)
        mixer = self._mixer(start, stop) if self._mixer else None
        if self._payload:
            late, ideal = self._payload.at(start, delay, on_time)
            analog, clean = zone.observed(late, zone.turn(delay, mixer)), zone.observed(ideal, None)
        else:
            analog, clean = np.zeros(delay.shape, float if zone.real else complex), None
        if design.pilot:
            late = delay if generator is None else delay + generator
            analog += design.pilot.at(seed, start, late, mixer)
        if design.spurs:
            analog += design.spurs.at(seed, start, delay, mixer)
            if design.spurs.in_payload:
                wanted = design.spurs.at(seed, start, on_time, None)
                wanted[[*(design.pilot.references if design.pilot else ())]] = 0
                clean = wanted if clean is None else wanted + clean
        gain = converter.channel_gain[:, None]
        if (gain != 1).any():
            analog *= gain
        if clean is not None and (gain * converter.scale != 1).any():
            clean *= gain * converter.scale
        values = converter.sampled(analog, start)
        self._add_noise(values, start)
        return Stretch(values, clean, jitter)


def _filtered(stretches: Iterator[Stretch], roll_off: RollOff) -> Iterator[Stretch]:
    margin, held = roll_off.margin, next(stretches)

    def joined(old: np.ndarray | None, new: np.ndarray) -> np.ndarray:
        return new if old is None else np.hstack([old[:, -2 * margin :], new])

    for stretch in stretches:
        held = values, clean, jitter = Stretch(
            joined(held.values, stretch.values),
            None if stretch.clean is None else joined(held.clean, stretch.clean),
            joined(held.jitter, stretch.jitter),
        )
        if values.shape[1] > 2 * margin:
            wanted = None if clean is None else roll_off.of(clean)
            yield Stretch(roll_off.of(values), wanted, jitter[:, margin:-margin])
