"""Find spurs so near the pilot that they would pass for its slow modulation.

Jitter moves a pilot's phase alone, and drift its amplitude alone. A spur stands on one side, so it
moves both alike, a quarter of a cycle apart. The amplitude, which holds no jitter, shows where.
"""

from dataclasses import replace

import numpy as np
import scipy.fft

from ....dsp.spectrum import median
from ...decisions import SPUR
from ...observation import InputBlock
from .phase import PilotPhase, track_pilots

_MOST_SPURS = 4
_UNMATCHED = 0.3
"""Of a spur's power, the most by which the phase may differ from what the amplitude predicts."""
_ROUNDS = 4
_PADDING = 4
_AROUND = 24 * _PADDING
_NEAREST_BINS = 0.4


def _slow_spurs(magnitude: np.ndarray, phase: np.ndarray, known: np.ndarray) -> list[float]:
    """Return the one-sided lines around one pilot, in cycles per slow point."""
    index = np.flatnonzero(known)
    if len(index) < 24:
        return []
    time, span = index - index[0], index[-1] - index[0] + 1
    window = np.sin(np.pi * (time + 1) / (span + 1))
    # In logarithmic form, the two stay apart however large the phase is.
    level = np.log(magnitude[index] + 1e-30)
    rest = np.column_stack([level - np.average(level, weights=window**2), phase[index]])
    size = scipy.fft.next_fast_len(_PADDING * span, real=True)
    tapered, found = np.zeros(size), []

    def fitted(frequency: float) -> tuple[float, np.ndarray, np.ndarray]:
        angle = 2 * np.pi * frequency * time
        basis = np.column_stack([np.cos(angle), np.sin(angle), np.ones(len(time)), time / span])
        weighted = basis.T * window**2
        solver, own = np.linalg.solve(weighted @ basis + 1e-12 * np.eye(4), weighted), rest.copy()
        # The logarithm gives a spur harmonics, which would pull its frequency.
        for _ in range(_ROUNDS):
            spur = [1, -1j] @ (solver @ own[:, 0])[:2] * np.exp(1j * angle)
            own[:, 0] = rest[:, 0] + spur.real - np.log(np.abs(1 + spur) + 1e-9)
        parts = solver @ own
        left = own - basis @ parts
        return float(np.sum((window * left[:, 0]) ** 2)), parts, left

    for _ in range(_MOST_SPURS):
        tapered[time] = rest[:, 0] * window**2
        power = np.abs(scipy.fft.rfft(tapered)) ** 2
        peak = power.argmax()
        around = power[max(peak - _AROUND, 0) :][: 2 * _AROUND]
        if 2 * np.log(2) * power[peak] < SPUR.threshold * median(around):
            break
        centre, reach = peak / size, 1 / span
        for _ in range(7):
            tried = np.maximum(centre + reach * np.linspace(-1, 1, 7), _NEAREST_BINS / span)
            centre, reach = min(tried, key=lambda each: fitted(each)[0]), reach / 3
        _, parts, rest = fitted(centre)
        in_amplitude, in_phase = parts[0] - 1j * parts[1]
        side = min((1, -1), key=lambda each: abs(in_phase + 1j * each * in_amplitude))
        if abs(in_phase + 1j * side * in_amplitude) ** 2 > _UNMATCHED * abs(in_amplitude) ** 2:
            break  # The amplitude itself swings, and what else it shows belongs to that.
        found.append(side * centre)
    return found


def _spur_waves(
    block: InputBlock, phases: PilotPhase, found: dict[int, list[float]]
) -> np.ndarray | None:
    """Return each channel's analytic sum of the spurs that were ``found`` beside these lines."""
    plan, grid, trace, spurs = block.plan, block.grid, phases.trace, None
    for row, line in enumerate(phases.trace.rows):
        if not (offsets := found.get(line)):
            continue
        channel = plan.lines.channel[line]
        is_other = (plan.lines.channel == channel) & (np.arange(len(plan.lines)) != line)
        others = plan.lines.alias[is_other] - plan.lines.alias[line]
        index, present = np.arange(grid.size), np.zeros(grid.size)
        present[grid.inside] = True if block.absent is None else ~block.absent[channel]
        window = present * np.sin(np.pi * (index - grid.inside.start) / grid.length) ** 2
        slow = np.flatnonzero(trace.known[row])
        own = np.polyfit(slow, trace.values[row, slow], 1)[0] / (2 * np.pi * plan.hop)
        pilot = np.exp(2j * np.pi * (plan.lines.alias[line] + own) * index)
        mixed, waves = block.samples[channel] * window * pilot.conj(), []
        for offset in offsets:  # The slow points cannot tell a spur from its aliases.
            options = np.exp(2j * np.pi * (offset + np.arange(-2, 3))[:, None] / plan.hop * index)
            best = np.abs(options.conj() @ mixed).argmax()
            apart = others - (offset + best - 2) / plan.hop
            if np.all(np.abs(apart - np.rint(apart)) > 0.5 / plan.hop):
                waves.append(options[best])
        if not waves:
            continue
        spurs = np.zeros(block.samples.shape, grid.complex_type) if spurs is None else spurs
        # Beside the spurs: their mirror images about the pilot, the pilot, and its frequency.
        basis = np.array([*waves, *np.conj(waves), np.ones(grid.size), index / grid.size - 0.5])
        levels = np.linalg.lstsq(basis.conj() * window @ basis.T, basis.conj() @ mixed)[0]
        count, turn = len(waves), np.exp(2j * np.angle(levels[-2]))
        # Jitter on one side is minus the conjugate of that on the other, and so cancels.
        own_levels = levels[:count] + levels[count : 2 * count].conj() * turn
        spurs[channel] += own_levels @ basis[:count] * pilot * (2 / grid.parts)
    return spurs


def track_without_spurs(block: InputBlock) -> PilotPhase:
    """Follow the pilots as they are without the spurs beside them."""
    phases = track_pilots(block)
    rows = zip(phases.magnitude, phases.trace.values, phases.trace.known, strict=True)
    found = {line: _slow_spurs(*row) for line, row in zip(phases.trace.rows, rows, strict=True)}
    for _ in range(2):  # A spur within a few bins also pulls the pilot's frequency.
        if (spurs := _spur_waves(block, phases, found)) is None:
            break
        cleared = replace(block, samples=block.samples - block.grid.observed(spurs))
        phases = track_pilots(cleared)
    return replace(phases, spurs=spurs)
