"""Follow pilots through timing errors that are too large for the fine estimate."""

import logging

import numpy as np
import scipy.fft

from ....capture.types import Source
from ...spans import spans_of
from ...survey.carrier import band_gain, hop_for
from ...survey.choice import excerpt_search
from ...survey.plan import Plan
from ...sync.narrowband import unwrapped_phase
from ...sync.track import TimingTrack, Trace, Tracker
from ...sync.warp import Warp, knot_spans, knot_store

_log = logging.getLogger(__name__)

_CHUNK = 2**17
_FADED = 0.3


def _widths(source: Source, plan: Plan) -> np.ndarray:
    """Return the band in which each pilot is steadiest; NaN where it is steady in none."""
    lines, widths = plan.lines, []
    for channel, alias, analog in zip(lines.channel, lines.alias, lines.analog, strict=True):
        widest = min(0.3 * abs(analog), 0.1)
        found = excerpt_search(source, channel).near(alias, widest / 8, widest)
        widths.append(found.width if found else np.nan)
    return np.array(widths)


def _envelope(row: np.ndarray, centre: float, width: float, hop: int) -> tuple[np.ndarray, float]:
    """Return the band around ``centre`` at every ``hop``-th sample, and the frequency removed."""
    points = scipy.fft.next_fast_len(int((len(row) + 8 / width) / hop) + 1)
    size, offsets = points * hop, np.rint(np.fft.fftfreq(points) * points).astype(int)
    spectrum, middle = (
        scipy.fft.fft(np.nan_to_num(row, posinf=0, neginf=0), size),
        round(centre * size),
    )
    band = spectrum.take(middle + offsets, mode="wrap") * band_gain(offsets / size, width)
    return scipy.fft.ifft(band)[: -(-len(row) // hop)] / hop, middle / size


def _track(source: Source, plan: Plan, widths: np.ndarray, hop: int) -> TimingTrack:
    """Return each pilot's phase against its alias, with a knot at every ``hop``-th sample."""
    lines, amplitude = plan.lines, plan.amplitude * plan.scale[plan.lines.channel]
    amplitude = amplitude / (1 if source.is_complex else 2)
    tracker = Tracker(len(lines), source.length, hop, wraps=True)
    margin = hop * int(16 / widths.min() / hop + 1)
    centres, step = lines.alias.copy(), max(_CHUNK // hop, 4 * margin // hop) * hop
    for span in spans_of(source, [*range(0, source.length, step), source.length], margin):
        samples = span.read() - plan.offset[:, None]
        times = np.arange(0, samples.shape[1] + hop, hop)
        at = span.first + times
        for line, (row, width) in enumerate(zip(samples[lines.channel], widths, strict=True)):
            points, removed = _envelope(row, centres[line], width, hop)
            points = np.pad(points, (0, 1))
            # Near the record's ends the band-pass sees only one side, and the phase is continued.
            known = np.minimum(at, source.length - at) > 0.5 / width
            known &= np.abs(points) > _FADED * amplitude[line]
            own = _continued(unwrapped_phase(points[None], known)[0], known, int(0.5 / width / hop))
            centres[line] = removed + (own[-1] - own[len(own) // 2]) / (np.pi * hop * len(own))
            own += 2 * np.pi * (removed - lines.alias[line]) * times
            own -= 2 * np.pi * (lines.alias[line] * span.first % 1)
            trace = Trace(np.array([line]), at, own[None], np.ones((1, len(at)), bool))
            tracker.add(trace, span.stop + hop * (span.stop == source.length))
    return tracker.track()


def _continued(phase: np.ndarray, known: np.ndarray, reach: int) -> np.ndarray:
    """Carry the phase past the first and last known point, at the rate that it has there."""
    index = np.flatnonzero(known)
    if len(index) > 2 * (reach := max(reach, 1)):
        for end, inner, beyond in (
            (index[0], index[reach], np.arange(index[0])),
            (index[-1], index[-1 - reach], np.arange(index[-1] + 1, len(phase))),
        ):
            phase[beyond] = phase[end] + (beyond - end) * (phase[inner] - phase[end]) / (
                inner - end
            )
    return phase


def follow_wideband(source: Source, plan: Plan) -> tuple[Warp, np.ndarray] | None:
    """Return the timing error that the pilots show, and each one's mean frequency."""
    lines, widths = plan.lines, _widths(source, plan)
    if np.isnan(widths).all():
        return None
    widths = np.where(np.isnan(widths), np.nanmedian(widths), widths)
    hop = hop_for(widths.max())
    track = _track(source, plan, widths, hop)
    omega = 2 * np.pi * lines.analog + track.line[:, 1]
    # Each channel takes the mean of its pilots; under a reference, all take that of all.
    owners = np.arange(source.channels)[:, None] == lines.channel
    weight = (
        (np.ones((1, len(lines))) if plan.is_reference.any() else owners) * lines.power * omega**2
    )
    weight /= np.maximum(weight.sum(axis=1, keepdims=True), 1e-300) * omega
    late = knot_store(len(weight), track.wander.shape[1])
    for span in knot_spans(late.shape[1]):
        late[:, span] = weight @ track.wander[:, span]
    _log.info("the pilots are followed within %.2g of the rate", widths.max())
    return Warp(hop, late, source.length), lines.alias + track.line[:, 1] / (2 * np.pi)
