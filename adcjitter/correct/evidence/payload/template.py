"""A known payload as one stretch received it: filtered, drifting, and perhaps distorted."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np

from ....dsp.filling import Gaps, within
from ...decisions import DISTORTION
from ...estimate.known import Known, Symbols
from .response import fit_taps, response_of, stride

_MOST_REFITS = 5
_BRIDGED = 64
_UNLIKE = 30.0
"""The rest's power over its usual level, where the payload is not the known one."""
_SMOOTHING = 16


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


def _real_dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.vecdot(first, second).real[:, None]


@dataclass(frozen=True, eq=False)
class Template(Known):
    """``spectrum`` is ``response · base + extra``, and the samples themselves where ``unknown``."""

    gaps: Gaps
    base: np.ndarray
    response: np.ndarray
    extra: np.ndarray
    unknown: np.ndarray
    """Marks samples of the record."""
    lost: np.ndarray
    """Those of them at which the payload was not found at all."""
    decisions: Decisions | None = None
    cross_validates: bool = True
    """Whether `symbols` counts the noise that the estimate took up. A receiver does not see it."""
    parts: int = 1
    distortion_psd: np.ndarray | None = None
    refits: int = 0
    is_free: bool = False
    """Whether it may take up a delay and a rate, as it may where no other block follows."""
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
        return cls(grid, response * base, gaps, base, response, 0 * base, unknown, lost, decisions)

    @property
    def share(self) -> np.ndarray | float:
        return 1.0 if self.decisions is None else self.decisions.share

    @property
    def lasting(self) -> np.ndarray | float:
        return 0.0 if self.distortion_psd is None else self.distortion_psd

    @cached_property
    def predicted(self) -> np.ndarray:
        """The waveform, also where it is not trusted."""
        return self.grid.inverse(self.response * self.base + self.extra)

    @cached_property
    def smooth(self) -> np.ndarray:
        """Beyond the waveform's band, copied samples hold only errors, which would feed back."""
        if not self.unknown.any():
            return self.spectrum
        own = self.grid.psd(self.response * self.base + self.extra)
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
        found = self.decisions.symbols(
            before - self.predicted, after - self.predicted, self.response
        )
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

    @cached_property
    def is_locally_narrow(self) -> np.ndarray:
        """Where the payload has one frequency at a time, as a chirp or a tone has.

        There a phase looks like a delay, and jitter that repeats looks like the response.
        """
        grid = self.grid
        signal = grid.analytic(self.response * self.base)[:, grid.inside][
            :, : grid.length // 32 * 32
        ]
        frames = signal.reshape(len(signal), -1, 32)
        steps, power = (
            np.vecdot(frames[..., :-1], frames[..., 1:]),
            np.vecdot(frames[..., 1:], frames[..., 1:]).real,
        )
        local, whole = np.abs(steps).sum(axis=1), np.abs(steps.sum(axis=1))
        return power.sum(axis=1) - local < 0.3 * (power.sum(axis=1) - whole) + 1e-4 * power.sum(
            axis=1
        )

    def following(self, payload: np.ndarray) -> "Template":
        """Return this template with ``payload`` itself in the place of what is unknown."""
        if not self.unknown.any():
            return replace(self, spectrum=self.response * self.base + self.extra)
        copied = (
            self.unknown
            if self.gaps.mask is None
            else self.unknown & ~self.gaps.mask[:, self.grid.inside]
        )
        wave = self.predicted.copy()
        np.copyto(wave[:, self.grid.inside], payload[:, self.grid.inside], where=copied)
        return replace(self, spectrum=self.grid.forward(wave, overwrite=True))

    def trusted(self, payload: np.ndarray, weight: np.ndarray) -> "Template":
        """Return this template, no longer trusted where ``payload`` is clearly another."""
        grid, rest = self.grid, payload - self.predicted
        self.gaps.fill(rest)
        gain = np.sqrt(np.minimum(weight / np.median(weight, axis=1, keepdims=True), 1))
        rest = grid.inverse(grid.weighted(grid.forward(rest), gain))
        expected = grid.inverse(grid.weighted(self.response * self.base, gain))
        frames = np.arange(0, grid.length, _SMOOTHING)
        left, own = (
            np.add.reduceat(np.abs(each[:, grid.inside]) ** 2, frames, axis=1)
            for each in (rest, expected)
        )
        pairs = zip(left, ~self.unknown[:, frames], strict=True)
        usual = np.array([[np.median(row[ok]) if ok.any() else np.inf] for row, ok in pairs])
        unlike = within((left > _UNLIKE * usual) & (left > 0.4 * own), 2)
        unknown = self.lost | unlike.repeat(_SMOOTHING, axis=1)[:, : grid.length]
        if self.decisions is not None:  # The edges are judged once the response has settled.
            unknown = unknown | self.decisions.unlike(rest if self.refits > 2 else None)
        return replace(self, unknown=unknown).following(payload)

    def settled(self, payload: np.ndarray, weight: np.ndarray) -> "Template":
        """Refit until that gains little. An estimate of the jitter would take up what is left."""
        fitted = self.trusted(payload, weight) if self.lost.any() else self
        left = fitted._left(payload)
        for number in range(_MOST_REFITS + 2):
            tried = replace(fitted, refits=min(number, 1)).refitted(payload, weight) or fitted
            before, left = left, tried._left(payload)
            if np.any(left > 2 * before):
                break
            fitted = tried
            if number and np.all(left > 0.8 * before):
                break
        return fitted

    def _left(self, payload: np.ndarray) -> np.ndarray:
        rest = payload - self.predicted
        self.unobserved.clear(rest)
        return np.vecdot(rest, rest).real

    def refitted(self, payload: np.ndarray, weight: np.ndarray) -> "Template | None":
        if self.refits >= 2 * _MOST_REFITS and self.decisions is None and not self.unknown.any():
            return None
        grid, fitted = self.grid, self
        if self.decisions is not None and self.refits:
            rest = payload - self.predicted
            self.gaps.clear(rest)
            decisions = self.decisions.again(rest, self.response)
            if decisions is not self.decisions:
                fitted = replace(self, decisions=decisions, base=decisions.base)
        rest = payload - fitted.predicted
        self.unobserved.fill(rest)
        spectrum = grid.forward(rest, overwrite=True)
        change = response_of(grid, fit_taps(grid, fitted.base, spectrum, weight))
        effect = change * fitted.base
        change *= stride(self.unobserved, effect, spectrum, weight)
        spectrum -= effect
        response = self.response + self._without_delay(change, fitted.base)
        fitted = replace(fitted, response=response, refits=self.refits + 1)
        if self.refits < _MOST_REFITS:
            fitted = fitted._with_extras(spectrum, weight)
        return fitted.following(payload)

    def _without_delay(self, change: np.ndarray, base: np.ndarray) -> np.ndarray:
        """Leave to the state what it can express, so that all blocks keep one origin of time."""
        if self.is_free:
            return change
        omega, power = self.grid.omega, np.abs(base) ** 2
        if self.parts == 2:
            weight = power * np.abs(self.response) ** 2
            omega = omega - np.vecdot(weight, omega)[:, None] / (
                weight.sum(axis=1, keepdims=True) + 1e-30
            )
        for sensitivity in (omega, 1)[: self.parts]:
            direction = 1j * sensitivity * self.response
            weighted = direction * power
            change = change - direction * (
                _real_dot(weighted, change) / (_real_dot(weighted, direction) + 1e-30)
            )
        return change

    def _with_extras(self, rest: np.ndarray, weight: np.ndarray) -> "Template":
        """Fit a drift of gain and frequency, and an amplifier's distortion if that stands out.

        Distortion turns the phase with the envelope, which would pass for jitter.
        """
        grid, linear = self.grid, self.response * self.base
        psd = grid.psd(linear)
        usual = np.sum(weight * psd, axis=1, keepdims=True) / (
            psd.sum(axis=1, keepdims=True) + 1e-300
        )
        whitened = grid.analytic(grid.weighted(rest, np.minimum(weight / (usual + 1e-300), 1.5)))
        centre = 2 * np.pi * grid.sampling.shift
        signal, slope = (
            grid.analytic(linear.copy()),
            grid.analytic(linear * (1j * (grid.omega - grid.real_type(centre)))),
        )
        ramp = np.zeros(grid.size, grid.real_type)
        ramp[grid.inside] = np.linspace(-1, 1, grid.length)
        ramp[: grid.inside.start], ramp[grid.inside.stop :] = -1, 1
        there = np.ones(signal.shape, bool)
        self.unobserved.clear(there)
        added, distortion = np.zeros_like(signal), np.zeros_like(signal)
        tries_distortion = self.refits < 3 or self.distortion_psd is not None
        for row, (k, dk, pull, ok) in enumerate(zip(signal, slope, whitened, there, strict=True)):
            columns = [k * ramp, dk * ramp]
            if tries_distortion and self.refits:
                envelope = k.real**2 + k.imag**2
                envelope = np.minimum(envelope, envelope.max(where=ok, initial=0))
                envelope /= envelope.mean() + 1e-30
                mirrored = k * k * dk.conj() / grid.real_type(np.mean(np.abs(k) ** 2) + 1e-30)
                columns += [
                    k,
                    dk,
                    k * np.sqrt(envelope),
                    k * envelope,
                    k * envelope**2,
                    dk * envelope,
                    mirrored,
                ]
            basis = np.array(columns)
            masked = (basis * ok).conj()
            gram, moment = (masked @ basis.T).astype(complex), (masked @ pull).astype(complex)
            gram += np.diag(1e-6 * np.diag(gram) + 1e-30)
            levels, plain = (
                np.linalg.solve(gram[:n, :n], moment[:n]) for n in (len(basis), min(len(basis), 4))
            )
            gained = np.vdot(levels, moment).real - np.vdot(plain, moment[: len(plain)]).real
            if (
                self.distortion_psd is None
                and gained * usual[row, 0] * grid.parts**2 / 2 < DISTORTION.threshold
            ):
                levels = plain[:2]
            else:
                mean = np.linalg.solve(gram[2:4, 2:4], gram[2:4, 2:] @ levels[2:])
                distortion[row] = levels[2:] @ basis[2:] - mean @ basis[2:4]
            ramps = (
                [np.array([1j * centre, 1])]
                if self.parts == 1
                else [np.array([1j, 0]), np.array([-gram[0, 1].imag / gram[0, 0].real * 1j, 1])]
            )
            for direction in [] if self.is_free else ramps:
                weighted = direction.conj() @ gram[:2, :2]
                levels[:2] -= direction * (weighted @ levels[:2]).real / (weighted @ direction).real
            added[row] = levels[:2] @ basis[:2] + distortion[row]
        fitted = replace(self, extra=self.extra + grid.forward(grid.observed(added)))
        if not distortion.any():
            return fitted
        return replace(fitted, distortion_psd=grid.psd(fitted.extra))
