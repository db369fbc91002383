"""The joint estimate: every quiet frequency observes the jitter, through all of the signal.

With x(ξ) the capture less all that is known of it, moved back to the ideal instants, it minimises

    k · Σ |FFT(x(ξ))|² / S  +  ξᵀ P⁻¹ ξ          (k = 2 for complex samples, 1 for real ones)

S is the measured density of x itself, so occupied bands, skirts and spurs weigh next to nothing. P
is the jitter's density: the smoother's at first, then the one that the data show. Every kind of
evidence is this same problem, with another known part.
"""

import logging
from dataclasses import replace

import numpy as np

from ...dsp.bands import bands_for
from ...dsp.grid import Grid
from ..observation import Observation
from ..survey.sharpness import compare_sharpness
from .derivative import Expansion
from .excess import band_excess, own_jitter, within_reason
from .jacobian import Jacobian
from .posterior import Belief, Posterior
from .sidebands import Slopes
from .smoother import Smoothed
from .state import Estimate, Split, split_up
from .step import Step

_log = logging.getLogger(__name__)

MOST_STEPS = 14
_WORTHWHILE_DB = 0.3
_WORTHWHILE = 0.05
"""Of the noise: jitter that is left, or a gain that is expected, below this is not worth a step."""
_SPIKY = 10.0
"""A kurtosis. Jitter that shows only within bursts stays below it."""
_RAMP = 0.1
MOST_ABSORBED = 0.95
_FEEDING = 0.7
"""Once the fit takes up this share of the noise, gains that do not shrink come from the noise."""
RESTORED = 0.72
"""The exponent with which the weights undo the absorbed noise. Below 0.6 the fit runs away."""


def is_worth_refining(estimate: Estimate) -> np.ndarray:
    """Whether the jitter that is left costs each channel a noticeable part of a decibel."""
    return estimate.leftover_power > _WORTHWHILE * estimate.noise_power


def _level_db(psd: np.ndarray, passed: np.ndarray) -> np.ndarray:
    """The mean log density, whose fall is the gain in likelihood."""
    return 10 * np.log10(np.maximum(psd[:, passed], 1e-300)).mean(axis=1)


def _kept(posterior: Posterior) -> np.ndarray:
    return 1 - np.minimum(posterior.absorbed, MOST_ABSORBED)


def _restored(split: Split, posterior: Posterior) -> np.ndarray:
    """Put back the noise that the fit has taken up, or the next step would trust too much."""
    return split.psd / _kept(posterior) ** RESTORED / split.share


def _has_settled(progress_db: list[float], absorbed: float, was_first_order: bool) -> bool:
    """Whether the last step gained little, or the gains shrink so fast that the next one would."""
    if len(progress_db) < 2:  # The first step has only the model for a prior.
        return False
    if len(progress_db) == 2 or progress_db[-1] < _WORTHWHILE_DB:
        return progress_db[-1] < _WORTHWHILE_DB
    earlier, before, last = progress_db[-3:]
    if absorbed > _FEEDING:
        return last > 0.85 * before
    # An exact split can uncover a lower floor, which the gains so far do not foretell.
    ratio = last / before
    return was_first_order and last * ratio * min(ratio * earlier / before, 1) < _WORTHWHILE_DB


def _window(grid: Grid, is_timed: np.ndarray) -> np.ndarray:
    """Return a window for each channel, of mean square 1.

    A timed channel's own slow jitter shows only just past its payload's edges, where the ends of a
    cut record would leak. Its reference times those ends anyway.
    """
    window = np.ones((len(is_timed), grid.size), grid.real_type)
    ramp = np.sin(np.linspace(0, np.pi / 2, int(_RAMP * grid.length))) ** 2
    taper = np.concatenate([ramp, np.ones(grid.length - 2 * len(ramp)), ramp[::-1]])
    window[is_timed] = grid.padded(taper[None] / np.sqrt(np.mean(taper**2)))
    return window


class _Refinement:
    def __init__(
        self, seen: Observation, start: Estimate, smoothed: Smoothed, timed: np.ndarray
    ) -> None:
        self.seen, self.start, self.timed = seen, start, timed
        rows = len(start.split.state)
        self.bands = bands_for(start.split.grid.size, max(8, 2 * rows), rows)
        self.prior = smoothed.bands.regrouped(smoothed.prior, self.bands)
        if not timed.any():  # A reference is read with no payload in the way.
            grid, rest = start.split.grid, start.split.psd
            raw = rest + seen.psd(grid, grid.forward(start.split.distortion)) + 1e-300
            self.prior = within_reason(self.prior, start.slopes, self.bands, raw)
        self.unseen = start.bands.regrouped(start.unobserved_psd.T, self.bands).T
        self.is_timed = start.slopes.per_row(timed)
        self.differs = False
        self.passed = seen.floor.passed(start.split.grid.cells)
        self.window = _window(start.split.grid, timed) if timed.any() else None

    def slopes(self, split: Split, psd: np.ndarray) -> tuple[Slopes, np.ndarray, np.ndarray]:
        """Return the payload's slopes, the gain that picks it out, and the floor.

        Here and below, ``psd`` is that of the noise and of the payload that is not known.
        """
        floor, level = self.seen.floor, self.seen.floor.level(psd)
        gain = floor.signal_gain(psd / 2 + level[:, None] / 2)
        return split.slopes(gain, psd), gain, level

    def expansion(self, split: Split, psd: np.ndarray) -> Expansion:
        slopes, gain, level = self.slopes(split, psd)
        return Expansion(split, gain, slopes, 0.003 * level)

    def step(self, split: Split, jacobian: Jacobian, psd: np.ndarray) -> Step:
        slopes, _, level = self.slopes(split, psd)
        return Step(self.bands, split, jacobian, slopes, self.seen.floor.weight(psd, level))

    def add_own_jitter(self, step: Step, may_differ: bool) -> None:
        """Widen the prior by what the timed channels do not share."""
        measured, noise = step.measurement(total=False)
        missed = self.start.bands.regrouped(self.start.error_psd.T, self.bands).T
        for part in np.split(np.arange(len(noise)), step.slopes.parts):
            rows = part[self.timed]
            if not len(rows):
                continue
            block = np.ix_(np.arange(len(self.bands)), rows, rows)
            shape = np.maximum(self.prior[:, rows[0], rows[0]], 1e-300)
            left = measured[block] - missed[rows[0], :, None, None]
            factors, hidden = own_jitter(left, noise[rows], shape, self.bands.counts)
            if not may_differ:
                factors, hidden = 0 * factors, hidden + 3 * np.diag(factors)
            self.prior[block] += shape[:, None, None] * factors
            self.unseen[rows] += np.minimum(hidden, 2)[:, None] * shape
            self.differs |= bool(factors.any())
            _log.info("timed channels: %s of the jitter's power is not shared", np.diag(factors))

    def excess(self, step: Step) -> np.ndarray:
        """Return the jitter that the samples show beyond the prior."""
        measured, noise = step.measurement(total=True)
        # Where a timed row reads poorly, false alarms cost too much: it follows its reference.
        follows = self.is_timed[:, None] & (step.is_poor | (self.bands.counts < 64))
        noise = np.where(follows, 1e6 * noise, noise)
        found = band_excess(measured, self.prior, noise, self.bands.counts)
        if not np.any(follows):
            return found
        leads = ~self.timed / np.sum(~self.timed)
        mean = np.kron(np.eye(step.slopes.parts), np.tile(leads, (len(leads), 1)))
        mapping = np.where(follows.T[:, :, None], mean, np.eye(len(mean)))
        return mapping @ found @ mapping.mT

    def made_exact(
        self, split: Split, psd: np.ndarray, weight: np.ndarray
    ) -> tuple[Split, Jacobian]:
        """Work out the distortion in full, and fit all that is known again."""
        expansion = self.expansion(split, psd)
        state, known, pilots = split.state, split.known, split.pilots
        distortion = expansion.change(state)
        if known is not None:
            payload = self.seen.samples - distortion
            payload -= pilots.observed(pilots.waveform(state))
            known = known.refitted(payload, weight) or known
        exact = split_up(self.seen, pilots, known, state, distortion).through(
            self.window, self.seen
        )
        return exact, Jacobian(self.seen, exact, expansion)

    def bears_out_own_jitter(self, split: Split, gain_db: float) -> bool:
        """Whether the timed channels' own jitter is real, given what it gained.

        The fine structure of chirps and bursts passes for jitter, but only at their turns.
        """
        grid, timed = split.grid, np.flatnonzero(self.timed)[:2]
        squares = (split.state[timed] - self.start.split.state[timed])[:, grid.inside] ** 2.0
        kurtosis = (
            np.var(squares, axis=1, dtype=float) / (squares.mean(axis=1, dtype=float) ** 2 + 1e-300)
            + 1
        )
        if kurtosis.max() < _SPIKY and gain_db > _WORTHWHILE_DB:
            return True
        if kurtosis.max() > _SPIKY and gain_db < 3 * _WORTHWHILE_DB:
            return False
        waves = (grid.inverse(each.spectrum[timed]) for each in (self.start.split, split))
        return bool(compare_sharpness(grid, *waves).verdict.sum() > 0)

    def as_read(self, information: np.ndarray) -> np.ndarray:
        """Return each row's information, or for a timed row that of all rows that it follows."""
        parts = np.split(information, len(information) // len(self.timed))
        shared = np.vstack([np.broadcast_to(part.sum(axis=0), part.shape) for part in parts])
        return np.where(self.is_timed[:, None], shared, information) + 1e-30

    def noise(self, psd: np.ndarray) -> np.ndarray:
        return 1 / self.seen.floor.weight(psd, self.seen.floor.level(psd))

    def with_errors(self, split: Split, belief: Belief, last: Posterior) -> Estimate:
        """Work out what is left, with all the absorbed noise counted as noise."""
        kept = _kept(last) * split.share
        psd, slopes = split.psd / kept, belief.slopes
        noise = self.seen.floor.level(psd)
        posterior = belief.posterior(self.noise(psd) / split.share, last, rounds=100)
        error = posterior.error_psd + belief.fading_psd(posterior.information)
        # Quiet cells show what is left in them. Under the payload it has to be predicted.
        hidden = noise[:, None] + slopes.spread(self.bands, error).total
        left = np.mean(np.minimum(split.psd, hidden), axis=1, where=self.passed)
        return Estimate(
            split=split,
            slopes=slopes,
            noise_power=noise,
            kept=kept,
            bands=self.bands,
            prior_psd=np.diagonal(belief.prior, axis1=1, axis2=2).T,
            measurement_noise=1 / self.as_read(posterior.information),
            error_psd=error,
            unobserved_psd=self.unseen,
            leftover_power=np.maximum(left - noise, 0),
        )


def refine(
    seen: Observation,
    start: Estimate,
    smoothed: Smoothed,
    timed: np.ndarray,
    *,
    always: bool,
    may_differ: bool = True,
) -> Estimate:
    """Improve on ``start`` while that helps; unless ``always``, only where it is expected to.

    ``timed`` marks the channels that follow a reference, and ``may_differ`` lets them have jitter
    of their own. The result has the split of ``start`` if no step was taken.
    """
    work = _Refinement(seen, start, smoothed, timed)
    split = start.split.through(work.window, seen)
    psd = split.psd / split.share
    jacobian = Jacobian(seen, split, work.expansion(split, psd))
    progress: list[float] = []
    taken: tuple[Belief, Posterior] | None = None
    for number in range(MOST_STEPS):
        step = work.step(split, jacobian, psd)
        if not number and timed.any():
            work.add_own_jitter(step, may_differ)
        if not number and not _can_improve(work, smoothed, always, step):
            break
        belief = step.belief(work.prior + work.excess(step) if number else work.prior)
        moved = jacobian.moved(split, step.solve(belief))
        posterior = belief.posterior(1 / belief.weight, taken and taken[1], 3 if taken else 5)
        expected = _restored(moved, posterior)
        del step
        # The start was corrected to a lower order than the joint estimate needs.
        if not (number and jacobian.holds_for(moved, belief.slopes, seen.floor.level(expected))):
            split = jacobian.completed(split)
            del jacobian
            moved, jacobian = work.made_exact(moved, expected, belief.weight)
        rise = _level_db(moved.psd, work.passed) - _level_db(split.psd, work.passed)
        # The start has taken up noise too, which the first step may give back.
        if not rise.mean() < (0.5 if number else 1.5):
            break
        split, taken = moved, (belief, posterior)
        before, psd = psd, _restored(split, posterior)
        progress.append((_level_db(before, work.passed) - _level_db(psd, work.passed)).max())
        absorbed = np.average(posterior.absorbed, axis=1, weights=belief.weight).max()
        is_foreseeable = split.is_pending and not (split.known and split.known.sets_time)
        if _has_settled(progress, absorbed, is_foreseeable):
            break
    _log.info("joint estimate: its steps gained %s dB", np.round(progress, 1).tolist())
    if work.differs and not work.bears_out_own_jitter(split, sum(progress)):
        return refine(seen, work.start, smoothed, timed, always=always, may_differ=False)
    if taken is None:
        unseen = work.bands.regrouped(work.unseen.T, work.start.bands).T
        return replace(work.start, unobserved_psd=unseen)
    return work.with_errors(jacobian.completed(split), *taken)


def _can_improve(work: _Refinement, smoothed: Smoothed, always: bool, step: Step) -> bool:
    """Whether the first step is worth taking."""
    read = smoothed.bands.regrouped(1 / smoothed.noise_psd.T, work.bands).T
    prior = np.diagonal(work.prior, axis1=1, axis2=2).T + 1e-300
    parts = np.split(step.information * work.is_timed[:, None], step.slopes.parts)
    shared = np.vstack([np.broadcast_to(part.sum(axis=0), part.shape) for part in parts])
    before, after = (
        (1 / (1 / prior + each) @ work.bands.share)[~work.is_timed].sum()
        for each in (read, step.information + shared)
    )
    # Cells are too coarse to see between lines, so beside a pulse train the pilot alone knows more.
    known = work.start.split.known
    if after > 2 * before and not (known and known.sets_time):
        return False
    return (
        always
        or work.differs
        or not work.is_timed.any()
        or _gains_enough(work.start, after / before)[work.timed].any()
    )


def _gains_enough(start: Estimate, remaining: float) -> np.ndarray:
    """Whether leaving only this share of the error would gain a decibel, in each channel."""
    saved = (1 - remaining) * start.leftover_power
    return saved > 0.2 * (start.noise_power + start.leftover_power)
