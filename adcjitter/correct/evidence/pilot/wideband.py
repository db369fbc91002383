"""Follow pilots through timing errors that are too large for the fine estimate."""

import logging

import numpy as np
import scipy.fft

from ....capture.types import Source
from ...survey.carrier import band_gain, hop_for
from ...survey.choice import excerpt_search
from ...survey.plan import Plan
from ...sync.narrowband import unwrapped_phase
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


def _trace(source: Source, plan: Plan, widths: np.ndarray, hop: int) -> np.ndarray:
    """Return each pilot's continuous phase at every ``hop``-th sample, against its alias."""
    lines, amplitude = plan.lines, plan.amplitude * plan.scale[plan.lines.channel]
    amplitude = amplitude / (1 if source.is_complex else 2)
    phase = knot_store(len(lines), -(-source.length // hop) + 1)
    margin = hop * int(16 / widths.min() / hop + 1)
    centres, step = lines.alias.copy(), max(_CHUNK // hop, 4 * margin // hop) * hop
    for start in range(0, source.length, step):
        first, stop = max(start - margin, 0), min(start + step + margin, source.length)
        samples = source.read(first, stop) - plan.offset[:, None]
        count = phase.shape[1] - first // hop if stop == source.length else (stop - first) // hop
        times = hop * np.arange(count)
        for line, (row, width) in enumerate(zip(samples[lines.channel], widths, strict=True)):
            points, removed = _envelope(row, centres[line], width, hop)
            points = np.pad(points, (0, 1))[:count]
            # Near the record's ends the band-pass sees only one side, and the phase is continued.
            known = np.minimum(first + times, source.length - first - times) > 0.5 / width
            known &= np.abs(points) > _FADED * amplitude[line]
            own = _continued(unwrapped_phase(points[None], known)[0], known, int(0.5 / width / hop))
            centres[line] = removed + (own[-1] - own[len(own) // 2]) / (np.pi * hop * len(own))
            own += (
                2 * np.pi * ((removed - lines.alias[line]) * times - lines.alias[line] * first % 1)
            )
            skip = (start - first) // hop
            if start:
                own += 2 * np.pi * np.rint((phase[line, start // hop] - own[skip]) / (2 * np.pi))
            phase[line, start // hop : first // hop + count] = own[skip:]
    return phase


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


def follow_carriers(source: Source, plan: Plan) -> tuple[Warp, np.ndarray] | None:
    """Return the timing error that the pilots show, and each one's mean frequency."""
    lines, widths = plan.lines, _widths(source, plan)
    if np.isnan(widths).all():
        return None
    widths = np.where(np.isnan(widths), np.nanmedian(widths), widths)
    hop = hop_for(widths.max())
    phase = _trace(source, plan, widths, hop)
    knots = phase.shape[1]
    spans, ramp = knot_spans(knots), (knots**3 - knots) / 12

    def centred(span: slice) -> np.ndarray:
        return np.arange(span.start, span.stop) - (knots - 1) / 2

    level = sum(phase[:, span].sum(axis=1, keepdims=True) for span in spans) / knots
    rise = sum(phase[:, span] @ centred(span) for span in spans) / ramp
    omega = 2 * np.pi * lines.analog + rise / hop
    # Each channel takes the mean of its pilots; under a reference, all take that of all.
    owners = np.arange(source.channels)[:, None] == lines.channel
    weight = (
        (np.ones((1, len(lines))) if plan.is_reference.any() else owners) * lines.power * omega**2
    )
    weight /= np.maximum(weight.sum(axis=1, keepdims=True), 1e-300) * omega
    late = knot_store(len(weight), knots)
    for span in spans:
        late[:, span] = weight @ (phase[:, span] - level - rise[:, None] * centred(span))
    warp = Warp(hop, late, source.length)
    _log.info(
        "large errors: %.3g samples RMS, followed within %.2g of the rate",
        np.sqrt(warp.variance.max()),
        widths.max(),
    )
    return warp, lines.alias + rise / (2 * np.pi * hop)
