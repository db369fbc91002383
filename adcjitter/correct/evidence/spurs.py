"""Find spurs so near the pilot that they would pass for its slow modulation.

Jitter and amplitude drift put equal sidebands on both sides of the pilot. A spur stands on one.
"""

import numpy as np
import scipy.fft

from ...dsp.spectrum import peak_offset
from ..stretch import Sighting, Stretch
from ..survey.plan import Plan

_MOST_SPURS = 4
_LOPSIDED = 40.0
"""How far a spur stands above the other sideband, and above the noise."""
_PADDING = 4


def _slow_spurs(magnitude: np.ndarray, phase: np.ndarray, known: np.ndarray) -> list[float]:
    """Return the one-sided lines around one pilot, in cycles per slow point."""
    index = np.flatnonzero(known)
    if len(index) < 24:
        return []
    time = index - index[0]
    window = np.sin(np.pi * (time + 1) / (time[-1] + 2)) ** 2
    centred = time - np.average(time, weights=window)
    rate = (window * centred) @ phase[index] / (window @ centred**2)
    # In logarithmic form, the sidebands of a phase are equal however large it is.
    rest = np.log(magnitude[index] + 1e-30) + 1j * (phase[index] - rate * time)
    rest -= np.average(rest, weights=window)
    size = scipy.fft.next_fast_len(_PADDING * (time[-1] + 1), real=True)
    lobe = np.arange(-2 * _PADDING, 2 * _PADDING + 1, _PADDING // 2)
    tapered, found = np.zeros(size, complex), []
    for _ in range(_MOST_SPURS):
        tapered[time] = rest * window
        power = np.abs(scipy.fft.fft(tapered)) ** 2
        strong = np.flatnonzero(power > _LOPSIDED * np.median(power[::_PADDING]))
        opposite = power.take(lobe[:, None] - strong, mode="wrap").mean(axis=0)
        lopsided = strong[power[strong] > _LOPSIDED * opposite]
        if not len(lopsided):
            break
        peak = lopsided[power[lopsided].argmax()]
        left, top, right = np.log(power.take(peak + np.arange(-1, 2), mode="wrap"))
        if top < max(left, right):
            break
        frequency = (peak + float(peak_offset(left, top, right))) / size
        line = np.exp(2j * np.pi * frequency * time)
        rest -= np.average(rest * line.conj(), weights=window) * line
        found.append(frequency - np.rint(frequency) + rate / (2 * np.pi))
    return found


def near_spurs(block: Stretch, plan: Plan, sighting: Sighting) -> np.ndarray | None:
    """Return the analytic sum of the spurs beside each sighted pilot, on the grid, if any."""
    grid, trace, spurs = block.grid, sighting.trace, None
    for row, channel in enumerate(sighting.channels):
        offsets = _slow_spurs(sighting.magnitude[row], trace.phase[row], trace.known[row])
        if not offsets:
            continue
        spurs = np.zeros(block.samples.shape, grid.complex_type) if spurs is None else spurs
        index, present = np.arange(grid.size), np.zeros(grid.size)
        present[grid.inside] = True if block.absent is None else ~block.absent[channel]
        window = present * np.sin(np.pi * (index - grid.inside.start) / grid.length) ** 2
        # Without the pilot's line, which would leak into a spur a few bins away.
        slow = np.flatnonzero(trace.known[row])
        own = np.polyfit(slow, trace.phase[row, slow], 1)[0] / (2 * np.pi * plan.hop)
        pilot = np.exp(2j * np.pi * (plan.alias[channel] + own) * index)
        waves = [pilot]
        for offset in offsets:  # The slow points cannot tell a spur from its aliases.
            aliases = plan.alias[channel] + (offset + np.arange(-1, 2)) / plan.hop
            options = np.exp(2j * np.pi * aliases[:, None] * index)
            waves.append(
                options[np.abs(options.conj() @ (block.samples[channel] * window)).argmax()]
            )
        basis = np.array(waves)
        weighted = basis.conj() * window
        levels = np.linalg.lstsq(weighted @ basis.T, weighted @ block.samples[channel])[0]
        spurs[channel] = levels[1:] @ basis[1:] * (present * 2 / grid.parts)
    return spurs
