"""The spectra that a design implies.

Frequencies are in cycles per sample and times in sample intervals. Densities are two-sided, and
their mean over one period of the frequency is the power. Cells go by analog frequency, and
densities are those before a decimation filter.
"""

import numpy as np
import scipy.fft

from ..models.phase_noise import PhaseNoise
from ..models.var1 import Var1Model
from ..synth.design import Design
from ..synth.noise import FLICKER_LOWEST
from ..synth.oscillators import table_density

CELLS = 4096
"""The band is cut into this many cells, in FFT order."""

_PILOT_CLEARANCE = 0.02
_EDGE_CLEARANCE = 0.05


def offsets(length: int) -> tuple[np.ndarray, np.ndarray]:
    """Return jitter frequencies up to 1/2, and weights that turn a density into a variance."""
    lowest, knee = min(0.01 / length, 1e-4), 0.02
    steps = int(16 * np.log10(knee / lowest))
    edges = np.concatenate([np.geomspace(lowest, knee, steps), np.linspace(knee, 0.5, 193)[1:]])
    return np.sqrt(edges[1:] * edges[:-1]), 2 * np.diff(edges)


def observable_share(frequency: np.ndarray, length: int) -> np.ndarray:
    """Return the share of a sinusoid's power that is left once a line is fitted out of it."""
    x = np.pi * frequency * length
    exact = 1 - (np.sin(x) / x) ** 2 - 3 * ((np.sin(x) - x * np.cos(x)) / x**2) ** 2
    return np.where(x < 0.1, x**4 / 45, exact)


def jitter_density(design: Design, frequency: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return the jitter's density matrices on the grid of `offsets`."""
    clock, source, rate = design.clock, design.clock.source, design.sample_rate_hz
    walk = 1 / (2 * np.sin(np.pi * frequency)) ** 2
    shared = clock.correlation * np.outer(clock.scale, clock.scale)
    if isinstance(source, Var1Model):
        density = 2 * np.pi * rate**2 * source.spectral_density(2 * np.pi * frequency)
    elif isinstance(source, PhaseNoise):
        density = np.multiply.outer(clock.table_density(frequency) / 2, shared)
    else:
        steps = source.sigma**2 / rate ** np.array([-1.0, 1.0, 3.0])
        density = np.multiply.outer(walk[:, None] ** np.arange(1, 4) @ steps, shared)
    density = density + np.multiply.outer(clock.wander_step**2 * walk, clock.correlation)
    density += clock.white_rms**2 * np.eye(design.channels)
    alias = abs(clock.spur_frequency - round(clock.spur_frequency))
    nearest = np.argmin(np.abs(frequency - alias))
    density[nearest] += clock.spur_amplitude**2 / 2 / weight[nearest]
    return density


def mixer_density(design: Design, frequency: np.ndarray) -> np.ndarray:
    """Return the density of an analog mixer's phase, in radians, on the grid of `offsets`."""
    if (mixer := design.mixer) is None:
        return np.zeros(len(frequency))
    return table_density(mixer.table, mixer.rate_hz, mixer.decimation)(frequency) / 2


def cell_of(frequency: np.ndarray) -> np.ndarray:
    return np.rint(frequency * CELLS).astype(int) % CELLS


def in_cells(frequency: np.ndarray, power: np.ndarray, mirrored: bool) -> np.ndarray:
    """Return the density of lines with these powers; ``mirrored`` puts half at −frequency."""
    density = CELLS * np.bincount(cell_of(frequency), power, CELLS)
    return (density + np.roll(density[::-1], 1)) / 2 if mirrored else density


def payload_densities(
    design: Design, analytic: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the densities of a unit payload, of its derivative, and of its data carriers.

    ``analytic`` leaves out the mirror image that real samples have.
    """
    if design.payload is None:
        return np.zeros(CELLS), np.zeros(CELLS), np.zeros(CELLS)
    frequency, power, weight = design.payload.lines(1 / (4 * CELLS))
    lines = (power, power * (2 * np.pi * frequency) ** 2, weight)
    plain, slope, carriers = (
        in_cells(frequency, each, design.payload.zone.real and not analytic) for each in lines
    )
    return plain, slope, carriers


def filter_power(design: Design) -> np.ndarray:
    """Return the share of each cell's power that the decimation filter passes."""
    roll_off, zone = design.converter.roll_off, design.converter.zone
    if roll_off is None:
        return np.ones(CELLS)
    return roll_off.gain(zone.distance(np.arange(CELLS) / CELLS)) ** 2


def noise_density(design: Design) -> np.ndarray:
    """Return each channel's white, 1/f and quantisation noise."""
    noise, zone = design.converter.noise, design.converter.zone
    distance = np.abs(scipy.fft.fftfreq(CELLS))
    low, high = np.maximum(distance - 0.5 / CELLS, FLICKER_LOWEST), distance + 0.5 / CELLS
    flicker = noise.flicker_corner * np.log(high / low) * CELLS * (1 + (distance == 0))
    shape = 1 + np.roll(flicker, cell_of(np.array(zone.origin)))
    return noise.white[:, None] * shape + noise.quantisation / filter_power(design)


def spread(density: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Move ``(offsets, channels)`` jitter densities to cells, keeping their variance."""
    edges = np.concatenate([[0], np.cumsum(weight) / 2]) + 0.5 - weight.sum() / 2
    cell_edges = np.clip((np.arange(CELLS // 2 + 2) - 0.5) / CELLS, 0, 0.5)
    totals = np.vstack([np.zeros(density.shape[1]), np.cumsum(density * weight[:, None], axis=0)])
    half = np.array([np.diff(np.interp(cell_edges, edges, total)) for total in totals.T])
    return CELLS * np.hstack([half[:, :1], half[:, 1:-1] / 2, half[:, -1:], half[:, -2:0:-1] / 2])


def sidebands(slope: np.ndarray, jitter: np.ndarray) -> np.ndarray:
    """Return the density of a derivative times a jitter, both given in cells."""
    product = scipy.fft.rfft(slope) * scipy.fft.rfft(jitter)
    return np.maximum(scipy.fft.irfft(product), 0) / CELLS


def free_frequencies(design: Design) -> np.ndarray:
    """Return analog frequencies of the zone that a pilot can take.

    They keep clear of the payload, of further pilots, and of the zone's edges, where filters roll
    off. Of two that mirror each other about a payload at 0 Hz, only the positive one is kept.
    Where there is a choice, the pilot's harmonics keep clear of the payload and of the pilot.
    """
    zone, roll_off, pilot = design.converter.zone, design.converter.roll_off, design.pilot
    low, high = zone.edges
    # Off the simple fractions of the rate, where interleaving puts its spurs and images.
    steps = np.arange(_EDGE_CLEARANCE + 0.003, high - low - _EDGE_CLEARANCE, 0.01)
    free = np.round(low + steps, 3)
    band = design.payload.band if design.payload and not design.payload.references else None
    if not zone.real and low < 0 and design.payload and abs(sum(design.payload.band)) < 0.01:
        free = -free[free < 0][::-1]
    if band:
        free = free[(free < band[0] - _PILOT_CLEARANCE) | (free > band[1] + _PILOT_CLEARANCE)]
    if roll_off:
        free = free[zone.distance(free) <= roll_off.passband]
    for other in pilot.further if pilot else ():
        free = free[np.abs(free - other) > _PILOT_CLEARANCE]
    distortion = design.converter.distortion
    for order in distortion.harmonics if distortion else ():
        clear = _apart(order * free, free, free)
        if band:
            clear &= _apart(order * free, *band)
        free = free[clear] if clear.any() else free
    return free


def _apart(frequency: np.ndarray, low: np.ndarray | float, high: np.ndarray | float) -> np.ndarray:
    """Tell whether all aliases of ``frequency`` keep clear of a band."""
    offset = frequency - (low + high) / 2
    return np.abs(offset - np.rint(offset)) > (high - low + _PILOT_CLEARANCE) / 2
