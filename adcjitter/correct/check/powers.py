"""The powers and variances of a corrected block, from which the summary is estimated."""

import numpy as np

from ...dsp.filling import Gaps
from ...dsp.spectrum import signal_gain
from ..apply.derivative import Estimate, variance


def payload_power(density: np.ndarray) -> np.ndarray:
    return np.mean(signal_gain(density) * density, axis=1)


def estimate_figures(
    estimate: Estimate, gaps: Gaps, click_share: np.ndarray, spurs: np.ndarray | None
) -> dict[str, np.ndarray]:
    """Return the estimate's own figures, plus what it left out: clicks, and spurs by the pilot."""
    jitter_var = variance(gaps, estimate.jitter) + estimate.error_var
    error_var, leftover = estimate.error_var, estimate.leftover_power
    if click_share.any():
        # Across a click the jitter is interpolated, and the slope is a guess that corrects nothing.
        steps = np.diff(estimate.jitter[:, gaps.grid.inside][:, ::8])
        error_var = error_var + click_share * np.mean(steps**2, axis=1) / 2
        leftover = leftover + click_share * estimate.slope_power * jitter_var
    spur_power = 0.0
    if spurs is not None:
        spur_power = np.mean(np.abs(gaps.grid.observed(spurs)[:, gaps.grid.inside]) ** 2, axis=1)
    spur_slope = spur_power * estimate.pilot.omega**2
    return {
        "pilot_power": estimate.pilot.power,
        "payload_power": payload_power(estimate.density) + spur_power,
        "slope_power": estimate.slope_power + spur_slope,
        "noise_power": estimate.noise_power,
        "leftover_power": leftover + spur_slope * error_var,
        "jitter_var": jitter_var,
        "error_var": error_var,
    }
