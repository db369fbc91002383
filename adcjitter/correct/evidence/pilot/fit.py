"""Pilots as evidence, on the channels that they time: their own, or from a reference, all."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from ....dsp import fourier
from ...estimate.known import Known
from ...estimate.pilots import Pilots
from ...impairments.clicks import find_clicks
from ...impairments.impulses import Impulses, find_impulses
from ...observation import InputBlock, Observation, observe
from ...survey.plan import Plan
from ...sync.narrowband import denoised, narrowband, trend, usable
from ...sync.track import RunningTimebase, Timebase
from .measurement import Measurement, combined, disagree, measure_pilots
from .phase import PilotPhase

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class PilotEvidence:
    """Arrays have a row for each of ``channels``."""

    channels: np.ndarray
    given: np.ndarray
    """The samples of ``seen``, still with their impulses."""
    seen: Observation
    pilots: Pilots
    parts: int
    """1 for jitter alone, 2 with a mixer's phase."""
    spurs: Known | None
    impulses: Impulses | None
    """The jitter of single samples, which ``seen`` no longer holds."""
    click_share: np.ndarray
    faded: np.ndarray | None
    """Marks the samples around which a channel's pilot dropped out."""

    @property
    def has_timed_impulses(self) -> bool:
        return self.impulses is not None and bool(self.impulses.jitter.any())


def read_tones(
    block: InputBlock,
    samples: np.ndarray,
    plan: Plan,
    phases: PilotPhase,
    timebase: Timebase | RunningTimebase,
    settled: int,
    *,
    is_whole: bool,
) -> tuple[PilotEvidence, Measurement]:
    """Read the pilots in ``samples``, which are the stretch's without static mismatch.

    The readings are of each part of the state, in the channels that have pilots. In a stretch that
    ``is_whole`` a record, the pilots' phase and frequency may be fitted again.
    """
    grid, spurs = block.grid, phases.spurs
    if spurs is not None:
        _log.info("sample %d: a spur beside a pilot is kept out of its reading", block.start)
    channels = np.union1d(plan.lines.channel[phases.lines], np.flatnonzero(plan.is_timed))
    if block.absent is not None:
        channels = channels[~block.absent[channels].all(axis=1)]
    pilots, followed = _locate(block, plan, phases, channels, timebase, settled)
    faded = None if phases.faded is None else pilots.total(phases.faded)
    seen = observe(block, samples, plan, channels, faded)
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
            seen,
            tones,
            pilots.total(measurement.impulsive),
            shared=bool(plan.is_reference.any()),
        )
        again = read(calm)
        if impulses or _noise_db(again) < _noise_db(measurement):
            kind = "impulses of jitter" if impulses else "clicks"
            _log.info("sample %d: %s are kept out of the pilot's reading", block.start, kind)
            # They have shaken the slow phase too, and across a gap nothing makes up for that.
            seen, followed = calm, np.where(pilots.known, _slow_phase(again, pilots), followed)
            if is_whole:
                line = trend(followed, pilots.known, least=2, most=2)
                pilots, followed = replace(pilots, phase=pilots.phase + line), followed - line
            measurement = read(seen)

    parts = 1 + disagree(measurement, pilots)
    about = pilots
    if parts == 2:  # About their centre, time and phase are read independently.
        _log.info("sample %d: the pilots differ, so phase and time are estimated", block.start)
        about = pilots.shifted(-float(np.average(pilots.alias, weights=pilots.power)))
    measurement = combined(measurement, pilots, about.sensitivities(parts))
    click_share = np.resize(gaps.share - seen.gaps.share, len(channels))
    found = PilotEvidence(channels, given, seen, about, parts, known, impulses, click_share, faded)
    return found, measurement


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
        for each in (measurement.phase, measurement.amplitude)
    )
    return denoised(phase, noise * pilots.known)


def _locate(
    block: InputBlock,
    plan: Plan,
    phases: PilotPhase,
    channels: np.ndarray,
    timebase: Timebase | RunningTimebase,
    settled: int,
) -> tuple[Pilots, np.ndarray]:
    """Return the pilots without jitter, and the slow phase by which the real ones are ahead."""
    trace, lines = phases.trace, phases.lines
    reference = timebase.reference(trace, lines, settled)
    ahead = trace.phase - reference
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
        omega=2 * np.pi * (plan.lines.analog + timebase.frequency)[lines],
        hop=plan.hop,
        known=trace.known,
        phase=reference + 2 * np.pi * (turns - np.rint(turns)),
        amplitude=amplitude,
    )
    return pilots, followed
