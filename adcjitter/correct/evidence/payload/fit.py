"""Fit a known payload to a block, in turn with the jitter that blurs that fit."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.polynomial import Polynomial

from ....dsp.resample import derivative
from ....errors import name_channels
from ...estimate.derivative import correct_by_derivative
from ...estimate.measurement import Measurement, stands_out
from ...estimate.pilots import Pilots
from ...estimate.smoother import Smoothed
from ...estimate.state import Estimate, Split, split_up
from ...observation import InputBlock, Observation, observe
from ...spans import OVERLAP
from ...survey.floor import find_roll_off
from ..contract import Correction
from .measurement import measure_known, measure_phase
from .reference import Placement, ReferenceSignal
from .template import Template

_log = logging.getLogger(__name__)

_MOST_PASSES = 5
_LEAST_KNOWN, _WELL_KNOWN = 0.02, 0.95
"""Shares of a block's samples."""
_HIDDEN_BY_RESPONSE = 0.5
"""The most of the jitter's distortion that the fit of the response takes up, in a chirp."""
_NEARLY_WHOLE = 0.6
_IMAGE = "most of the error is an I/Q image, which stays in the output; calibrate the I/Q imbalance"


@dataclass(frozen=True, eq=False)
class PayloadFit:
    name: str
    block: InputBlock
    placements: dict[int, Placement]
    """By channel."""
    given: np.ndarray
    seen: Observation
    split: Split
    template: Template
    anew: Callable[[InputBlock, dict[int, Placement]], "PayloadFit | None"]
    passes: int = 0
    has_grown: bool = True
    """Whether the last pass has made notably more of the payload known."""

    @classmethod
    def of(
        cls,
        block: InputBlock,
        placements: dict[int, Placement],
        reference: ReferenceSignal,
        earlier: Correction | None,
    ) -> "PayloadFit | None":
        channels, grid = np.array(list(placements), int), block.grid
        if not placements:
            return None
        seen = plain = observe(block, channels)
        if (template := reference.template(plain, list(placements.values()))) is None:
            return None
        template, pilots = (
            replace(template, is_free=block.is_whole),
            Pilots.none(grid, len(channels)),
        )
        if earlier is not None and earlier.estimate.split.parts == 1:
            # The pilots go back in, so that they show what jitter is left too.
            wanted = np.where(earlier.is_contradicted, -1, earlier.channels)
            pilots = earlier.estimate.split.pilots.select(wanted, channels)
            seen = replace(plain, samples=plain.samples + pilots.observed(pilots.waveform()))
        state = np.zeros(seen.samples.shape, grid.real_type)
        split = split_up(seen, pilots, template.following(plain.samples), state, 0 * seen.samples)
        anew = partial(cls.of, reference=reference, earlier=earlier)
        fit = cls(reference.name, block, placements, plain.samples, seen, split, template, anew)
        return fit._with_template(
            split, template.settled(split.payload(seen), _weight(seen, split))
        )

    @property
    def channels(self) -> np.ndarray:
        return np.array(list(self.placements))

    def _with_template(self, split: Split, template: Template) -> "PayloadFit | None":
        template = template.trusted(self._payload(split), _weight(self.seen, split))
        if len(lost := self.channels[template.unknown.mean(axis=1) > 1 - _LEAST_KNOWN]):
            _log.info("sample %d: too little is known in %s", self.block.start, name_channels(lost))
            return self.anew(
                self.block, {c: p for c, p in self.placements.items() if c not in lost}
            )
        seen = replace(self.seen, gaps=template.unobserved)
        split = split_up(seen, split.pilots, template, split.state, split.distortion)
        if self.passes and split.parts == 1 and stands_out(measure_phase(seen, split)).any():
            _log.info("sample %d: the payload's phase moves by itself too", self.block.start)
            template = replace(template, parts=2)
            split = _with_phase(split, template)
        has_grown = self.passes < 2 or template.unknown.mean() < 0.9 * self.template.unknown.mean()
        return replace(self, seen=seen, split=split, template=template, has_grown=has_grown)

    def _payload(self, split: Split) -> np.ndarray:
        """Return the corrected samples. Over a whole record, the jitter's line is put back in.

        The template has to take that up, or it would end with the known part, as a step.
        """
        payload, grid, unknown = split.payload(self.seen), split.grid, self.template.unknown
        if self.passes and self.block.is_whole and 1 - unknown.mean() < _WELL_KNOWN:
            index, rows = np.arange(grid.size), zip(split.state, ~unknown, strict=False)
            fits = (
                Polynomial.fit(index[grid.inside][ok], row[grid.inside][ok], 1) for row, ok in rows
            )
            lines = np.array([each(index) for each in fits], grid.real_type)
            payload += derivative(grid, self.template.smooth, 1) * lines
        return payload

    @cached_property
    def measurement(self) -> Measurement:
        return measure_known(self.seen, self.split)

    def _estimate(self, smoothed: Smoothed) -> Estimate:
        """Fast jitter is overcorrected wherever the slope is steep, so the step may be cut."""
        seen, split, grid = self.seen, self.split, self.split.grid

        def corrected(state: np.ndarray) -> Estimate:
            raw = split_up(seen, split.pilots, split.known, state, 0 * split.distortion)
            return correct_by_derivative(seen, raw, smoothed)

        estimate, weight = corrected(smoothed.state), _weight(seen, split)
        usual = np.average(weight, axis=1, weights=self.template.psd + 1e-300, keepdims=True)
        weight = np.where(self.template.is_lines[:, None], usual, np.minimum(weight, usual))
        change = split.spectrum - estimate.split.spectrum
        best = np.sum(weight * grid.psd(change, split.spectrum), axis=1)
        best /= np.sum(weight * grid.psd(change), axis=1) + 1e-300
        if np.all(best > _NEARLY_WHOLE):
            return estimate
        length = np.tile(best.clip(0, 1), split.parts)[:, None].astype(grid.real_type)
        return corrected(split.state + length * (smoothed.state - split.state))

    def refit(self, smoothed: Smoothed) -> "PayloadFit | Correction | None":
        estimate, unknown = self._estimate(smoothed), self.template.unknown
        plan = self.block.plan
        if not self.passes and plan.floor.response is None:
            # The jitter's sidebands have edges too, but those go with the correction.
            psds = self.split.psd, np.minimum(self.split.psd, estimate.split.psd)
            response, again = (_roll_off(self.template.psd, each) for each in psds)
            if response is not None and again is not None:
                _log.info("sample %d: the noise shows a filter's edge", self.block.start)
                plan = replace(plan, floor=replace(plan.floor, response=response))
                del estimate  # The new fit takes as much memory again.
                return self.anew(self.block.under(plan), self.placements)
        may_grow = self.has_grown and 1 - unknown.mean() < _WELL_KNOWN
        if not self.passes or (may_grow and self.passes + 1 < _MOST_PASSES):
            later, split = replace(self, passes=self.passes + 1), estimate.split
            template = self.template.refitted(later._payload(split), _weight(self.seen, split))
            return later._with_template(split, template or self.template)
        # What is cut off at the ends, such as part of a symbol, lies outside the valid range.
        length = unknown.shape[1]
        lead, tail = (
            int(min(each.argmin(axis=1).max(), OVERLAP, length // 4))
            for each in (unknown, unknown[:, ::-1])
        )
        return Correction(
            name=self.name,
            suspects="another signal in the same band, or a wrong option for the payload",
            plan=self.block.plan,
            channels=self.channels,
            given=self.given,
            seen=self.seen,
            smoothed=smoothed,
            estimate=estimate,
            unknown=self.template.undecided_runs,
            unobserved_share=np.mean(unknown[:, lead : length - tail], axis=1),
            hidden_share=_HIDDEN_BY_RESPONSE * self.template.is_locally_narrow,
            is_ambiguous=self.template.is_locally_narrow | self.template.is_lines,
            ends=(lead, tail),
            remark=_IMAGE * self._is_limited_by_image(estimate),
        )

    def _is_limited_by_image(self, estimate: Estimate) -> bool:
        image, grid = self.template.prediction.image, self.split.grid
        return image is not None and bool(grid.psd(image).mean() > 3 * estimate.split.psd.mean())


def _roll_off(known: np.ndarray, left: np.ndarray) -> np.ndarray | None:
    """Look for a filter's edge in the PSD that the known payload leaves, beyond its band."""
    known, left = (
        np.median(each.reshape(len(each), min(each.shape[1], 128), -1), axis=2)
        for each in (known, left)
    )
    half, level = known.shape[1] // 2, np.mean(10 * np.log10(left + 1e-300), axis=0)
    loud = np.any(known > 1e-2 * known.max(axis=1, keepdims=True), axis=0)
    edge = np.flatnonzero(loud[:half] | loud[::-1][:half]).max(initial=0) + 1
    level = np.minimum(level[:half], level[::-1][:half])
    level[:edge] = np.inf
    return find_roll_off(level, edge) if edge < half else None


def _weight(seen: Observation, split: Split) -> np.ndarray:
    psd = split.psd / split.share
    return seen.floor.weight(psd, seen.floor.level(psd))


def _with_phase(split: Split, template: Template) -> Split:
    """Return the same split with a row of phase per channel, about the payload's centre."""
    grid = split.grid
    centre = float(np.average(grid.cell_folded, weights=template.psd.sum(axis=0) + 1e-300))
    omega = grid.real_type(2 * np.pi * (centre + grid.sampling.shift))
    state = np.vstack([split.state, omega * split.state])
    return replace(split, pilots=split.pilots.shifted(-centre), known=template, state=state)
