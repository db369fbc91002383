"""Tell the phase that a sender gives each symbol from the phase that timing errors add.

The sender's jumps from one symbol to the next, while a clock's is continuous. So the sender's is
read from the samples on either side of each edge. It is a multiple of an eighth of a turn, by which
a decision may be off, plus a `Rotation`.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from ....dsp.resample import phasor
from ....dsp.spectrum import median
from ...decisions import CYCLE_SLIP
from .symbols import Numerology, delays

AMBIGUITY = np.pi / 4
_BY_CHANCE = 7.0
"""Random phasors' squared sum, over their number, exceeds this once in a thousand times."""
_LEAST_COHERENCE = 0.4, 0.75
"""Of very many jumps, and of very few."""
_BIAS = 0.05
"""Of the jumps' variance, the share that echoes put into all of them alike."""
_MAD = 1.48
"""A normal variable's standard deviation over its median absolute value."""
_TRIED = 16
_RASTER = 12
"""Carrier frequencies are round numbers: mostly simple fractions of the carriers' spacing."""
_NEAR_CARRIERS = np.arange(-1, 2)


def wrapped(angle: np.ndarray) -> np.ndarray:
    return angle - AMBIGUITY * np.rint(angle / AMBIGUITY)


def _without_slips(phases: np.ndarray) -> np.ndarray:
    """Unwrap about a running mean, so that one wrong symbol slips no others.

    See Viterbi and Viterbi, "Nonlinear estimation of PSK-modulated carrier phase".
    """
    order = 2 * np.pi / AMBIGUITY
    sums = np.convolve(np.exp(1j * order * phases), np.ones(5))[2:-2]
    mean = np.unwrap(np.angle(sums)) / order
    return mean + wrapped(phases - mean)


@dataclass(frozen=True, eq=False)
class Ends:
    """The samples around both ends of decided symbols, and each symbol continued cyclically there.

    Arrays are ``(2, symbols, places)``: the heads and the tails, with the edge in the middle.
    """

    samples: np.ndarray
    expected: np.ndarray
    offsets: np.ndarray
    """How far after that middle each symbol's edges are expected."""

    @classmethod
    def of(
        cls,
        signal: np.ndarray,
        layout: Numerology,
        starts: np.ndarray,
        prefixes: np.ndarray,
        model: np.ndarray,
        drift: float,
    ) -> "Ends":
        """``model`` has the values that the bodies at these ``starts`` should have.

        Within each, a rate offset turns the band by ``drift`` radians a sample.
        """
        first, reach = np.rint(starts).astype(np.int64), max(min(layout.prefixes), 10)
        turned = model * delays(first - starts, layout.omega)
        bodies = scipy.fft.ifft(scipy.fft.ifftshift(turned, axes=1), norm="ortho", overwrite_x=True)
        at = np.stack([-prefixes, 0 * prefixes + layout.size])[..., None] + np.arange(-reach, reach)
        expected = np.take_along_axis(bodies[None], at % layout.size, axis=2)
        expected *= phasor(drift * (at - layout.size / 2))
        return cls(signal.take(first[:, None] + at, mode="clip"), expected, starts - first)

    def phases(self, symbol: float) -> np.ndarray:
        """Return ``(2, distances, symbols)``: the phase at each end of symbols this long.

        Close to an edge the clock has moved least, but echoes and tapers disturb most.
        """
        reach, products = self.samples.shape[2] // 2, self.samples * self.expected.conj()
        inwards = np.stack([products[0, :, reach:], products[1, :, reach - 1 :: -1]])
        guards = np.unique(np.maximum(reach // np.array([32, 12, 4, 2]), 1))
        widths = np.maximum(guards, 8)
        spans = zip(guards, guards + widths, strict=True)
        head, tail = np.angle([inwards[..., a:b].sum(axis=2) for a, b in spans]).swapaxes(0, 1)
        # What is left of the frequency offset goes on from where they were read to the edge.
        inset = (guards + widths / 2)[:, None]
        rest = inset * np.mean(tail - head, axis=1, keepdims=True) / (symbol - 2 * inset).clip(1)
        return np.stack([head - rest, tail + rest])

    def edge(self, are_next: np.ndarray, late: np.ndarray) -> float:
        """Return how much later than expected each symbol takes over from its neighbour."""
        errors = np.abs(self.samples - self.expected) ** 2
        later, earlier = errors[0, 1:][are_next], errors[1, :-1][are_next]
        excess = np.sum(earlier - later, axis=0)
        at = int(np.cumsum(excess)[:-1].argmin())
        crossing = at + np.clip(excess[at] / (excess[at] - excess[at + 1] - 1e-30), 0, 1)
        return float(
            crossing + 0.5 - len(excess) // 2 - np.mean((self.offsets - late)[1:][are_next])
        )


def _distinct(steps: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Return one of each set of steps that make the same jumps, and so cannot be told apart."""
    keys = np.rint(np.outer(steps, gaps) / AMBIGUITY * 2**16).astype(np.int64) % 2**16
    return steps[np.unique(keys @ 2 ** (16 * (np.arange(len(gaps)) % 3)), return_index=True)[1]]


def steadiest(jumps: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Return the row of ``jumps`` that agrees best among the edges between equal symbols."""
    sums = np.exp(2j * np.pi / AMBIGUITY * jumps) @ (gaps[:, None] == np.unique(gaps))
    return jumps[np.abs(sums).sum(axis=1).argmax()]


@dataclass(frozen=True)
class Rotation:
    """The symbol whose body begins at the sender's time b is turned by ``step · b``.

    That is how a channel off the centre looks, and the phase of 3GPP TS 38.211, section 5.4.
    """

    step: float = 0.0
    is_free: bool = False
    """Whether each symbol has a phase of its own instead."""

    @classmethod
    def of(
        cls,
        phases: np.ndarray,
        bodies: np.ndarray,
        edges: np.ndarray,
        size: int,
        centre: float,
        carrier: float,
    ) -> "Rotation":
        """Fit it to the jumps at the ``edges``, as `clock_phase` takes them.

        A step that is a round number of carriers, or the analog ``carrier`` itself, is exact. It is
        taken if its likelihood makes up for its prior, which favours the band's ``centre``.
        """
        jumps, gaps = edges[np.isfinite(edges)], np.diff(bodies)[np.isfinite(edges)]
        if len(jumps) < 2:
            return cls()
        kinds, kind, numbers = np.unique(gaps, return_inverse=True, return_counts=True)
        sums = np.exp(2j * np.pi / AMBIGUITY * jumps) @ (kind[:, None] == np.arange(len(kinds)))
        needed = np.clip(np.sqrt(_BY_CHANCE / len(jumps)), *_LEAST_COHERENCE)
        if np.abs(sums).sum() < needed * len(jumps):
            return cls(is_free=True)
        means = np.angle(sums) * AMBIGUITY / (2 * np.pi)
        variance = (
            np.sum(wrapped(jumps - means[kind]) ** 2) / max(len(jumps) - len(kinds), 1) + 1e-12
        )
        main, spacing = numbers.argmax(), 2 * np.pi / size
        near = spacing * np.r_[_NEAR_CARRIERS, _NEAR_CARRIERS + round(centre / spacing)]
        counts = numbers / (1 + _BIAS * numbers)
        turns = np.arange(kinds[main] if len(kinds) > 1 else 1)
        chance = np.sqrt(2 * np.pi * variance / counts[main]) / AMBIGUITY
        families = (
            (np.zeros(1), 0.5),
            (np.r_[near, near - carrier, near + carrier], 0.2),
            (spacing * np.arange(size), 0.1),
            (spacing * np.arange(_RASTER * size) / _RASTER, 0.1),
            ((means[main] + AMBIGUITY * turns) / kinds[main], 0.1 * chance),
        )
        distinct = [(_distinct(each, kinds), share) for each, share in families]
        steps = np.concatenate([each for each, _ in distinct])
        prior = np.concatenate([np.full(len(each), share / len(each)) for each, share in distinct])
        misfit = wrapped(np.outer(steps, kinds) - means) ** 2 @ counts / variance
        # Student's t, since the variance is measured on the same few jumps.
        cost = len(jumps) / 2 * np.log1p(misfit / max(len(jumps) - len(kinds), 1)) - np.log(prior)
        tried = np.argsort(cost)[: _TRIED if len(kinds) > 1 else 1]
        # With a pattern of prefixes, a wrong step also leaves a sawtooth in the clock's phase.
        clocks = np.array([cls(step).clock_phase(phases, bodies, edges) for step in steps[tried]])
        wander = np.polyfit(bodies - bodies[0], clocks.T, 1, full=True)[1] + 1e-30
        return cls(float(steps[tried[np.argmin(cost[tried] + len(phases) / 8 * np.log(wander))]]))

    def clock_phase(self, phases: np.ndarray, bodies: np.ndarray, jumps: np.ndarray) -> np.ndarray:
        """Return the continuous part of the symbols' ``phases``, up to a constant.

        ``jumps`` is NaN between symbols that are not neighbours.
        """
        if self.is_free:
            return np.zeros(len(phases))
        gaps = np.diff(bodies)
        steps = np.diff(phases) - jumps + wrapped(jumps - self.step * gaps)
        is_read = np.isfinite(steps)
        expected = median(steps[is_read] / gaps[is_read]) * gaps if is_read.any() else 0 * gaps
        strays = wrapped(np.diff(phases) - self.step * gaps - expected)
        first = wrapped(phases[:1] - self.step * bodies[:1])
        # An echo can spoil the few samples at an edge, so those count only where the clock is fast.
        if len(gaps) and CYCLE_SLIP.threshold * _MAD * median(np.abs(strays)) > AMBIGUITY / 2:
            return np.cumsum(np.r_[first, np.where(is_read, steps, expected + strays)])
        return np.cumsum(np.r_[first, expected]) + _without_slips(np.cumsum(np.r_[0, strays]))
