"""Measure the pilots of one block, and fit how their phase carries over to the payload."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ....dsp import fourier
from ...estimate.derivative import correct_by_derivative
from ...estimate.known import Known
from ...estimate.measurement import Measurement
from ...estimate.pilots import Pilots
from ...estimate.smoother import Smoothed
from ...estimate.state import split_up
from ...impairments.clicks import find_clicks
from ...impairments.impulses import Impulses, find_impulses
from ...observation import InputBlock, Observation, observe
from ...survey.plan import Plan
from ...sync.narrowband import denoised, narrowband, trend, usable
from ..contract import Correction
from .drift import Drift
from .measurement import combined, disagree, measure_pilots
from .phase import PilotPhase
from .sidebands import Regression

_log = logging.getLogger(__name__)

_MOST_CENTRES = 3


@dataclass(frozen=True, eq=False)
class PilotFit:
    """Arrays have a row for each of ``channels``."""

    block: InputBlock
    channels: np.ndarray
    given: np.ndarray
    """The samples of ``seen``, still with their impulses."""
    seen: Observation
    measurement: Measurement
    pilots: Pilots
    spurs: Known | None
    impulses: Impulses | None
    click_share: np.ndarray
    faded: np.ndarray | None
    drift: Drift
    anew: Callable[[InputBlock], "PilotFit"]
    """Measures the block again, under another plan."""
    centres: int = 0
    """How many centre frequencies were tried before this one."""

    def _faded_share(self) -> np.ndarray | float:
        """Return the share of the energy that lies where the pilot drops out."""
        if self.faded is None:
            return 0.0
        power = np.abs(self.given[:, self.block.grid.inside]) ** 2
        return np.sum(power * self.faded, axis=1) / (power.sum(axis=1) + 1e-30)

    def refit(self, smoothed: Smoothed) -> "PilotFit | Correction":
        plan, raw = self.block.plan, split_up(self.seen, self.pilots, self.spurs, smoothed.state)
        estimate = correct_by_derivative(self.seen, raw, smoothed)
        regression = Regression(self.seen, raw, estimate, smoothed)
        # Impulses that fit the payload's slope have shown that its frequencies are right.
        is_settled = plan.is_settled or (self.impulses is not None and self.impulses.jitter.any())
        may_change = not is_settled and self.centres < _MOST_CENTRES
        if may_change and (centre := regression.centre(plan.centre)):
            _log.info("the pilot's phase carries over to the payload as at %s", centre)
            again = self.anew(self.block.under(plan.centred(centre)))
            return replace(again, centres=self.centres + 1)
        share = regression.share()
        _log.info(
            "sample %d: the payload shows %s of the pilot's jitter, ± %s",
            self.block.start,
            *(each.clip(-99, 99).round(2).tolist() for each in (share.value, share.error)),
        )
        return Correction(
            name="reference channel" if plan.is_reference.any() else "pilot",
            suspects=_suspects(plan),
            plan=plan,
            channels=self.channels,
            given=self.given,
            seen=self.seen,
            smoothed=smoothed,
            estimate=estimate,
            share=share,
            impulses=self.impulses,
            faded=self.faded,
            unobserved_share=self.click_share + self._faded_share(),
            drift_var=self.drift.variance,
            remark=self.drift.remark,
        )


def _suspects(plan: Plan) -> str:
    option = "--centre-frequency" if plan.sampling.is_complex else "--nyquist-zone"
    mixer = "a mixer's phase noise (--also-pilot shows it)"
    clock = "a clock that the reference channel does not share"
    third = clock if plan.is_reference.any() else mixer
    return f"phase noise of the pilot's generator, a missing or wrong {option}, or {third}"


def fit_pilots(
    phases: PilotPhase,
    reference: np.ndarray,
    frequency: np.ndarray,
    drift: Drift,
    block: InputBlock,
) -> PilotFit:
    """Measure jitter against the ``reference`` phase. ``frequency`` is each pilot's offset."""
    grid, plan, spurs = block.grid, block.plan, phases.spurs
    if spurs is not None:
        _log.info("sample %d: a spur beside a pilot is kept out of its reading", block.start)
    channels = np.union1d(plan.lines.channel[phases.trace.rows], np.flatnonzero(plan.is_timed))
    if block.absent is not None:
        channels = channels[~block.absent[channels].all(axis=1)]
    pilots, followed = _locate(block, phases, channels, reference, frequency)
    faded = None if phases.faded is None else pilots.total(phases.faded)
    seen = observe(block, channels, faded)
    given, gaps = seen.samples, seen.gaps

    known, beside = None, np.zeros(1, grid.real_type)
    if spurs is not None:
        beside = grid.observed(spurs[channels]).copy()
        grid.fade(beside)
        known = Known(grid, grid.forward(beside))

    def read(seen: Observation) -> Measurement:
        samples = seen.samples - beside if known else seen.samples
        return measure_pilots(samples, seen.gaps, pilots, followed)

    measurement, impulses = read(seen), None
    if measurement.impulsive.any():
        tones = pilots.observed(replace(pilots, phase=pilots.phase + followed).waveform()) + beside
        calm, impulses = _without_clicks(
            seen, tones, pilots.total(measurement.impulsive), shared=bool(plan.is_reference.any())
        )
        again = read(calm)
        if impulses or _noise_db(again) < _noise_db(measurement):
            kind = "impulses of jitter" if impulses else "clicks"
            _log.info("sample %d: %s are kept out of the pilot's reading", block.start, kind)
            # They have shaken the slow phase too, and across a gap nothing makes up for that.
            seen, followed = calm, np.where(pilots.known, _slow_phase(again, pilots), followed)
            if block.is_whole:
                line = trend(followed, pilots.known, least=2, most=2)
                pilots, followed = replace(pilots, phase=pilots.phase + line), followed - line
            measurement = read(seen)

    parts = 1 + disagree(measurement, pilots)
    about = pilots
    if parts == 2:  # About their centre, time and phase are read independently.
        _log.info("sample %d: the pilots differ, so phase and time are estimated", block.start)
        about = pilots.shifted(-float(np.average(pilots.alias, weights=pilots.power)))
    measurement = combined(measurement, pilots, about.sensitivities(parts))
    if parts == 1:
        slope_power = pilots.total(pilots.power * pilots.omega**2)[measurement.channels]
        measurement = replace(measurement, slope_power=slope_power)
    clicks = np.resize(gaps.share - seen.gaps.share, len(channels))
    anew = partial(fit_pilots, phases, reference, frequency, drift)
    return PilotFit(
        block,
        channels,
        given,
        seen,
        measurement,
        about,
        known,
        impulses,
        clicks,
        faded,
        drift,
        anew,
    )


def _without_clicks(
    seen: Observation, tones: np.ndarray, has_clicks: np.ndarray, *, shared: bool
) -> tuple[Observation, Impulses | None]:
    """Undo the impulses of jitter, and bridge whatever else stands out."""
    rows = np.flatnonzero(has_clicks | shared).tolist()
    own = seen.select(rows)

    def in_all(part: np.ndarray) -> np.ndarray:
        whole = np.zeros((len(tones), part.shape[1]), part.dtype)
        whole[rows] = part
        return whole

    if found := find_impulses(own, tones[rows], shared=shared):
        found = Impulses(*map(in_all, (found.jitter, found.distortion, found.strays, found.left)))
        gaps = seen.gaps.including(found.strays)
        return replace(seen, samples=seen.samples - found.distortion, gaps=gaps), found
    clicks = in_all(find_clicks(own.samples - tones[rows], own.gaps)) & has_clicks[:, None]
    return replace(seen, gaps=seen.gaps.including(clicks)), None


def _noise_db(measurement: Measurement) -> float:
    return float(10 * np.log10(measurement.noise_psd).mean())


def _slow_phase(measurement: Measurement, pilots: Pilots) -> np.ndarray:
    unit = measurement.scale * pilots.omega[:, None]
    phase, noise = (
        narrowband(fourier.irfft(each * unit), pilots.hop)
        for each in (measurement.pm, measurement.am)
    )
    return denoised(phase, noise * pilots.known)


def _locate(
    block: InputBlock,
    phases: PilotPhase,
    channels: np.ndarray,
    reference: np.ndarray,
    frequency: np.ndarray,
) -> tuple[Pilots, np.ndarray]:
    """Return the pilots without jitter, and the slow phase by which the real ones are ahead."""
    plan, trace, lines = block.plan, phases.trace, phases.trace.rows
    ahead = trace.values - reference
    ahead -= 2 * np.pi * np.rint(np.mean(ahead, axis=1, where=trace.known)[:, None] / (2 * np.pi))
    index = np.arange(ahead.shape[1])
    followed = np.array(
        [np.interp(index, index[ok], row[ok]) for row, ok in zip(ahead, trace.known, strict=True)]
    )
    amplitude = usable(trend(phases.magnitude, trace.known))
    followed = denoised(followed, (phases.magnitude / amplitude - 1) * trace.known)
    turns = plan.lines.alias[lines, None] * trace.times[0]  # From the record's count to the grid's.
    pilots = Pilots(
        grid=block.grid,
        channels=len(channels),
        channel=np.searchsorted(channels, plan.lines.channel[lines]),
        alias=plan.lines.alias[lines],
        omega=2 * np.pi * (plan.lines.analog + frequency)[lines],
        hop=plan.hop,
        known=trace.known,
        phase=reference + 2 * np.pi * (turns - np.rint(turns)),
        amplitude=amplitude,
    )
    return pilots, followed
