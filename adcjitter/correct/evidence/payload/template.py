"""A known payload as one stretch received it: filtered, drifting, and perhaps distorted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar, Protocol

import numpy as np

from ....dsp.filling import Gaps, within
from ....dsp.grid import LEAD, Grid
from ...decisions import DISTORTION
from ...estimate.known import Known, Symbols
from .response import (
    fit_taps,
    has_one_frequency,
    image_in,
    images_of,
    response_of,
    without_other_lines,
)

_EARLY, _MOST_REFITS = 4, 5
"""A drift, distortion or an image shows in the early fits, or is too weak to matter."""
_BRIDGED = 64
_UNLIKE = 30.0
"""The rest's power over its usual level, where the payload is not the known one."""
_SMOOTHING = 16
_TESTED = 2**14
"""About so many samples are tested for distortion."""


class Decisions(Protocol):
    """Symbols that were decided from the samples themselves, and so can be decided again."""

    def again(self, rest: np.ndarray, response: np.ndarray) -> "Decisions":
        """Decide once more, given what the present decisions leave of the payload."""

    @property
    def base(self) -> np.ndarray:
        """Their waveform's spectrum, before the channel."""

    @property
    def share(self) -> np.ndarray: ...

    def unlike(self, rest: np.ndarray | None) -> np.ndarray:
        """Mark the samples of the record that no decision predicts, or that ``rest`` shows so."""

    def symbols(
        self, before: np.ndarray, after: np.ndarray, response: np.ndarray
    ) -> list[Symbols | None]: ...


def _plus(own: np.ndarray, other: np.ndarray | None) -> np.ndarray:
    return own if other is None else np.add(own, other, out=own)


@dataclass(frozen=True, eq=False)
class Prediction:
    """The waveform as it is received, also where it is not trusted. Its parts are spectra."""

    grid: Grid
    base: np.ndarray
    response: np.ndarray
    image: np.ndarray | None = None
    extra: np.ndarray | None = None
    """A drift, and an amplifier's distortion."""

    @property
    def linear(self) -> np.ndarray:
        return _plus(self.response * self.base, self.image)

    @property
    def spectrum(self) -> np.ndarray:
        return _plus(self.linear, self.extra)

    @cached_property
    def wave(self) -> np.ndarray:
        return self.grid.inverse(self.spectrum)


@dataclass(frozen=True, eq=False)
class Template(Known):
    """``spectrum`` is the prediction's, and that of the samples themselves where ``unknown``."""

    gaps: Gaps
    prediction: Prediction
    unknown: np.ndarray
    """Marks samples of the record."""
    lost: np.ndarray
    """Those of them at which the payload was not found at all."""
    is_locally_narrow: np.ndarray
    """There a phase looks like a delay, and jitter that repeats looks like the response."""
    decisions: Decisions | None = None
    cross_validates: bool = True
    """Whether `symbols` counts the noise that the estimate took up. A receiver does not see it."""
    parts: int = 1
    distortion_psd: np.ndarray | None = None
    refits: int = 0
    freedom: float = np.inf
    """The last fit's degrees of freedom; endless if it changed a decision."""
    is_free: bool = False
    """Whether it may take up a delay and a rate, as it may where no other block follows."""
    sender_images: Sequence[np.ndarray] = ()
    """The spectrum of the sender's I/Q image, where it is known and not the receiver's."""
    copied: tuple[np.ndarray, np.ndarray] | None = None
    """Marks the samples of the record that it copies, and holds them."""
    sets_time: ClassVar[bool] = True

    @classmethod
    def of(
        cls,
        gaps: Gaps,
        base: np.ndarray,
        taps: list[np.ndarray],
        lost: np.ndarray,
        decisions: Decisions | None = None,
    ) -> "Template":
        grid = gaps.grid
        unknown = lost if decisions is None else lost | decisions.unlike(None)
        response = np.vstack([response_of(grid, each[None]) for each in taps])
        prediction = Prediction(grid, base, response)
        is_narrow = has_one_frequency(grid.analytic(prediction.linear)[:, grid.inside], 32)
        return cls(grid, prediction.spectrum, gaps, prediction, unknown, lost, is_narrow, decisions)

    @property
    def share(self) -> np.ndarray | float:
        return 1.0 if self.decisions is None else self.decisions.share

    @property
    def lasting(self) -> np.ndarray | float:
        image, distortion = self.prediction.image, self.distortion_psd
        return (0.0 if image is None else self.grid.psd(image)) + (
            0.0 if distortion is None else distortion
        )

    @property
    def absorbed(self) -> float:
        return (
            np.inf
            if np.any(self.is_locally_narrow | self.is_lines)
            else self.freedom / self.grid.length
        )

    @property
    def wave(self) -> np.ndarray:
        if self.copied is None:
            return self.prediction.wave
        wave = self.prediction.wave.copy()
        wave[:, self.grid.inside][self.copied[0]] = self.copied[1]
        return wave

    @cached_property
    def smooth(self) -> np.ndarray:
        """Beyond the waveform's band, copied samples hold only errors, which would feed back."""
        if not self.unknown.any():
            return self.spectrum
        own = self.grid.psd(self.prediction.spectrum)
        return self.grid.weighted(self.spectrum, np.minimum(3 * own / (self.psd + 1e-300), 1))

    @cached_property
    def unobserved(self) -> Gaps:
        return self.gaps.including(self.unknown)

    @property
    def undecided_runs(self) -> np.ndarray | None:
        """Marks the unknown samples that are too many in a row for the jitter to be bridged."""
        return Gaps(self.grid, self.unknown).long_runs(_BRIDGED)

    def symbols(
        self, before: np.ndarray, after: np.ndarray, kept: np.ndarray | float
    ) -> list[Symbols | None]:
        """Their error afterwards is that of samples left out of the fit, by cross-validation."""
        if self.decisions is None:
            return []
        # A receiver counts an image as error, and distortion too.
        extra = self.prediction.extra if self.distortion_psd is None else None
        clean = replace(self.prediction, image=None, extra=extra)
        found = self.decisions.symbols(before - clean.wave, after - clean.wave, clean.response)
        if not self.cross_validates:
            return found
        kept = np.broadcast_to(kept / self.share, self.psd.shape)
        inflation = np.average(kept**-2.0, axis=1, weights=self.psd + 1e-300)
        pairs = zip(found, inflation, strict=True)
        return [each and replace(each, after=each.after * more) for each, more in pairs]

    @property
    def is_lines(self) -> np.ndarray:
        """Where a few cells hold nearly all of the payload, so that one more line can mislead."""
        ordered = np.sort(self.psd, axis=1)
        return ordered[:, : -self.grid.cells // 32].sum(axis=1) < 0.1 * ordered.sum(axis=1)

    def following(self, payload: np.ndarray) -> "Template":
        """Return this template with ``payload`` itself in the place of what is unknown."""
        if not self.unknown.any():
            return replace(self, spectrum=self.prediction.spectrum, copied=None)
        copied = (
            self.unknown
            if self.gaps.mask is None
            else self.unknown & ~self.gaps.mask[:, self.grid.inside]
        )
        known = replace(self, copied=(copied, payload[:, self.grid.inside][copied]))
        return replace(known, spectrum=self.grid.forward(known.wave, overwrite=True))

    def trusted(self, payload: np.ndarray, weight: np.ndarray) -> "Template":
        """Return this template, no longer trusted where ``payload`` is clearly another."""
        grid, rest = self.grid, payload - self.prediction.wave
        self.gaps.fill(rest)
        gain = np.sqrt(np.minimum(weight / np.median(weight, axis=1, keepdims=True), 1))
        rest = grid.inverse(grid.weighted(grid.forward(rest, overwrite=True), gain, overwrite=True))
        expected = grid.inverse(grid.weighted(self.prediction.spectrum, gain))
        frames = np.arange(0, grid.length, _SMOOTHING)
        left, own = (
            np.add.reduceat(np.abs(each[:, grid.inside]) ** 2, frames, axis=1)
            for each in (rest, expected)
        )
        counts = own * ~self.unknown[:, frames] + 1e-30  # Pauses say nothing of the jitter.
        usual = np.quantile(left, 0.5, 1, weights=counts, method="inverted_cdf", keepdims=True)
        is_large = left > 0.4 * own
        if self.decisions is not None:  # A wrong symbol lasts, while an impulse of jitter does not.
            is_large |= ~within(left < _UNLIKE**2 * usual, 1)
        unlike = within((left > _UNLIKE * usual) & is_large, 2)
        unknown = self.lost | unlike.repeat(_SMOOTHING, axis=1)[:, : grid.length]
        if self.decisions is not None:  # The edges are judged once the response has settled.
            unknown = unknown | self.decisions.unlike(rest if self.refits > 2 else None)
        return replace(self, unknown=unknown).following(payload)

    def settled(self, payload: np.ndarray, weight: np.ndarray) -> "Template":
        """Refit until that gains little. An estimate of the jitter would take up what is left."""
        fitted = self.trusted(payload, weight) if self.lost.any() else self
        left = fitted._left(payload)
        for number in range(min(self.refits, 1), _MOST_REFITS + 2):
            tried = replace(fitted, refits=min(number, 1)).refitted(payload, weight) or fitted
            before, left = left, tried._left(payload)
            if np.any(left > 2 * before):
                break
            fitted = tried
            if number and np.all(left > 0.8 * before):
                break
        return fitted

    def _left(self, payload: np.ndarray) -> np.ndarray:
        rest = payload - self.prediction.wave
        self.unobserved.clear(rest)
        return np.vecdot(rest, rest).real

    def refitted(self, payload: np.ndarray, weight: np.ndarray) -> "Template | None":
        if self.refits >= 2 * _MOST_REFITS and self.decisions is None and not self.unknown.any():
            return None
        grid, known, decisions = self.grid, self.prediction, self.decisions
        if decisions is not None and self.refits:
            self.gaps.clear(rest := payload - known.wave)
            decisions = decisions.again(rest, known.response)
            known = known if decisions.base is known.base else replace(known, base=decisions.base)
        self.unobserved.fill(rest := payload - known.wave)
        spectrum = grid.forward(rest, overwrite=True)
        fit = partial(fit_taps, grid, rest=spectrum, weight=weight, gaps=self.unobserved)
        change = response_of(grid, taps := fit(known.base))
        spectrum -= change * known.base
        known = replace(known, response=known.response + self._without_delay(change, known.base))
        is_sought = 0 < self.refits < _EARLY or known.image is not None
        images = images_of(grid, self.sender_images, known.base) if is_sought else ()
        if (image := image_in(grid, spectrum, images, again=known.image is not None)) is not None:
            image *= response_of(grid, fit(image))
            spectrum -= image
            known = replace(known, image=_plus(image, known.image))
        count = taps.shape[1] if known.base is self.prediction.base else np.inf
        fitted = replace(self, prediction=known, decisions=decisions, refits=self.refits + 1)
        fitted = replace(fitted, freedom=count)
        if 0 < self.refits < (_EARLY if self.distortion_psd is None else _MOST_REFITS):
            fitted = fitted._with_extras(spectrum, weight)
        return fitted.following(payload)

    def _without_delay(self, change: np.ndarray, base: np.ndarray) -> np.ndarray:
        """Leave to the state what it can express, so that all blocks keep one origin of time."""
        if self.is_free:
            return change
        for row, response, own in zip(change, self.prediction.response, base, strict=True):
            omega, weighted = self.grid.omega, np.abs(own) ** 2 * response
            if self.parts == 2:
                power = (weighted * response.conj()).real
                omega = omega - np.vdot(power, omega) / (power.sum() + 1e-30)
            for sensitivity in (1j * omega, 1j)[: self.parts]:
                direction, test = sensitivity * response, sensitivity * weighted
                row -= direction * (
                    np.vdot(test, row).real / (np.vdot(test, direction).real + 1e-30)
                )
        return change

    def _with_extras(self, rest: np.ndarray, weight: np.ndarray) -> "Template":
        """Fit a drift of gain and frequency, and an amplifier's distortion if that stands out.

        Distortion turns the phase with the envelope, which would pass for jitter.
        """
        grid, linear = self.grid, self.prediction.linear
        psd, centre = grid.psd(linear), 2 * np.pi * grid.sampling.shift
        usual = np.average(weight, axis=1, weights=psd + 1e-300, keepdims=True)
        gain = np.minimum(weight / (usual + 1e-300), 1.5)
        gain = np.where(self.is_lines[:, None], without_other_lines(weight, psd), gain)
        whitened = grid.analytic(grid.weighted(rest, gain))
        slope = grid.analytic(linear * (1j * (grid.omega - grid.real_type(centre))))
        signal, there = grid.analytic(linear), np.ones(slope.shape, bool)
        self.unobserved.clear(there)
        ramp = np.interp(np.arange(grid.size), (LEAD, grid.inside.stop - 1), (-1, 1))
        ramp, some = ramp.astype(grid.real_type), np.s_[:: grid.length // _TESTED | 1]
        is_distorted = np.full(len(signal), self.distortion_psd is not None)
        for row, (k, dk, pull, ok) in enumerate(zip(signal, slope, whitened, there, strict=True)):
            # About the known part's middle, a drift has nothing in common with the response.
            power = (k.real**2 + k.imag**2) * ok
            ramp -= power @ ramp / (power.sum() + 1e-30)
            if not is_distorted[row] and self.refits < 3:
                gram, moment = _normal(
                    _terms(*(e[some] for e in (k, dk, ramp, ok))), pull[some], ok[some]
                )
                gained = _explained(gram, moment) - _explained(gram[:4, :4], moment[:4])
                is_distorted[row] = (
                    gained * usual[row, 0] * grid.parts**2 / 2 > DISTORTION.threshold
                )
            basis = _terms(k, dk, ramp, ok) if is_distorted[row] else np.array([k, dk]) * ramp
            gram, moment = _normal(basis, pull, ok)
            levels = np.linalg.solve(gram, moment)
            if is_distorted[row]:  # Its linear part is the response's.
                levels[2:4] -= np.linalg.solve(gram[2:4, 2:4], gram[2:4, 2:] @ levels[2:])
            ramps = [[1j * centre, 1]]
            if self.parts == 2:
                ramps = [[1j, 0], [-gram[0, 1].imag / gram[0, 0].real * 1j, 1]]
            for direction in np.array([] if self.is_free else ramps):
                weighted = direction.conj() @ gram[:2, :2]
                levels[:2] -= direction * (weighted @ levels[:2]).real / (weighted @ direction).real
            signal[row] = levels.astype(basis.dtype) @ basis
        extra = _plus(grid.forward(grid.observed(signal), overwrite=True), self.prediction.extra)
        known = replace(self.prediction, extra=extra)
        return replace(
            self, prediction=known, distortion_psd=grid.psd(extra) if is_distorted.any() else None
        )


def _terms(k: np.ndarray, dk: np.ndarray, ramp: np.ndarray, ok: np.ndarray) -> np.ndarray:
    """Return a waveform ``k`` and its slope: drifting, as they are, and through an amplifier."""
    power = k.real**2 + k.imag**2
    envelope = np.minimum(power, power.max(where=ok, initial=0))
    envelope /= envelope.mean() + 1e-30
    memoryless = [k * np.sqrt(envelope), k * envelope, k * envelope**2]
    mirrored = k * k * dk.conj() / (power.mean() + 1e-30)
    return np.array([k * ramp, dk * ramp, k, dk, *memoryless, dk * envelope, mirrored])


def _normal(basis: np.ndarray, rest: np.ndarray, ok: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    masked = basis * ok.astype(rest.dtype)
    gram = np.vecdot(masked[:, None], basis).astype(complex)
    return gram + np.diag(1e-6 * np.diag(gram) + 1e-30), np.vecdot(masked, rest).astype(complex)


def _explained(gram: np.ndarray, moment: np.ndarray) -> float:
    return float(np.vdot(np.linalg.solve(gram, moment), moment).real)
