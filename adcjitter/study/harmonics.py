"""The spectrum of the distortion that a Gaussian payload and a pilot make together.

With z the analytic signal, a square and a cube consist of the products |z|², z², |z|² z and z³.
Their autocorrelations follow from those of the payload and of the pilot, by Isserlis' theorem.
"""

import numpy as np
import scipy.fft

from ..synth.distortion import Distortion


def distortion_density(
    distortion: Distortion, payload: np.ndarray, pilot: np.ndarray, gain: np.ndarray
) -> np.ndarray:
    """Return the distortion, with each channel's ``gain`` divided out.

    The densities of payload and pilot are analytic, and ``(channels, cells)`` like the result.
    """
    r, t = scipy.fft.ifft(payload), scipy.fft.ifft(pilot)
    envelope = np.abs(r) ** 2 + 2 * (r * t.conj()).real
    second = 2 * r**2 + 4 * r * t + t**2
    in_band = (2 * r + 4 * t) * np.abs(r) ** 2 + 2 * r**2 * t.conj() + t**2 * r.conj()
    third = 6 * r**3 + 18 * r**2 * t + 9 * r * t**2 + t**3
    if distortion.zone.real:
        square, cube = envelope + second.real / 2, (9 * in_band + third).real / 4
    elif distortion.zone.centre:
        square, cube = 0 * envelope, 9 * in_band / 16
    else:
        square, cube = envelope / 2 + second.real / 4, (9 * in_band + third.conj()) / 16
    power = gain[:, None] ** 2
    total = distortion.second**2 * power * square + distortion.third**2 * power**2 * cube
    return np.maximum(scipy.fft.fft(total).real, 0)
