"""What a report reads from averaged spectra: payload bands, leakage, noise and jitter's error."""

from dataclasses import replace

import numpy as np
import scipy.fft

from ...capture.types import Source
from ...dsp.averaged import spread_segments
from ...dsp.spectrum import mean_density
from ...errors import InputError
from ...metrics.tone import per_hertz_db
from ...metrics.wideband import Band, aclr_db, floor_power, overlaps, payload_band, usual_spacing
from ...units import format_quantity
from .measurements import Measurements

_SEGMENTS = 32
"""As many as the other spectra have, so that they are the same ones."""
_LARGEST_ERROR = 0.1
"""Of the signal's power. Beyond it the first order fails, and the spectra differ plainly."""
_TAPER = 0.1


def error_density(found: Measurements, corrected: Source) -> dict[int, np.ndarray]:
    """Return the spectrum of jitter times slope, for each payload that shares the jitter."""
    if corrected.read_jitter_s is None or found.jitter is None or found.summary is None:
        return {}
    segments, weights = spread_segments(corrected, _SEGMENTS)
    jitter_s = spread_segments(replace(corrected, read=corrected.read_jitter_s), _SEGMENTS)[0].real
    length, rate = segments.shape[2], corrected.required_rate_hz()
    sampling, measured = found.sampling, found.summary.get("measured_centre_frequency_hz")
    if measured is not None:
        sampling = replace(sampling, shift=measured / rate)
    omega = 2 * np.pi * rate * sampling.analog(scipy.fft.fftfreq(length))
    # The ends must meet for the slope. They lie where the spectrum's window is nearly zero.
    from_end = 0.5 - np.abs(np.linspace(-0.5, 0.5, length))
    taper = np.sin(np.pi / 2 * np.minimum(from_end / _TAPER, 1)) ** 2
    densities = {}
    for channel in filter(found.has_payload, found.jitter.channels):
        signal = segments[channel] - segments[channel].mean()
        slope = scipy.fft.ifft(1j * omega * scipy.fft.fft(signal * taper))
        error = jitter_s[channel] * (slope if corrected.is_complex else slope.real)
        density = mean_density(error[None], weights[[channel]])[0]
        is_shared = found.summary["jitter_is_shared"][channel] is not False
        if is_shared and 0 < density.mean() < _LARGEST_ERROR * signal.var():
            densities[channel] = density
    return densities


def given_spacing(found: Measurements) -> float | None:
    """Return ACLR's channel spacing in cycles per sample, if the user gave one."""
    spacing_hz = found.options.channel_spacing_hz
    return spacing_hz and spacing_hz / found.source.required_rate_hz()


def payload_bands(found: Measurements) -> dict[int, Band]:
    density = found.density["after" if "after" in found.density else "before"]
    bands = {
        channel: payload_band(row, found.source.is_complex, given_spacing(found))
        for channel, row in enumerate(density)
        if (found.summary is None or found.has_payload(channel))
        and channel not in found.source.reference_channel
        and not (found.tones and channel in found.tones.spectra)
    }
    kept = {channel: band for channel, band in bands.items() if band}
    for band in kept.values():
        if (spacing := given_spacing(found)) and overlaps(band, spacing, density.shape[1]):
            rate = found.source.required_rate_hz()
            given, width = (format_quantity(x * rate, "Hz") for x in (spacing, band[1] - band[0]))
            raise InputError(
                f"the channel spacing, {given}, is less than the payload's width, {width}; give "
                "the channel's whole width. Several carriers count as one channel"
            )
    return kept


def channel_spacing_hz(found: Measurements) -> np.ndarray:
    """Return the spacing behind each channel's ACLR."""
    spacing_hz, rate = np.full(found.source.channels, np.nan), found.source.sample_rate_hz or np.nan
    for channel, band in found.payload_bands.items():
        spacing_hz[channel] = found.options.channel_spacing_hz or usual_spacing(band) * rate
    return spacing_hz


def leakage_db(found: Measurements, when: str) -> np.ndarray:
    """Return each channel's ACLR."""
    ratios = np.full(found.source.channels, np.nan)
    for channel, band in found.payload_bands.items() if when in found.density else ():
        density, pilots = found.density[when][channel], found.pilot_aliases(channel)
        ratios[channel] = aclr_db(
            density, found.source.is_complex, band, pilots, given_spacing(found)
        )
    return ratios


def full_scale_power(source: Source) -> float:
    """Return the power of a tone at 0 dBFS; NaN without a full scale."""
    return (source.full_scale or np.nan) ** 2 / (1 if source.is_complex else 2)


def noise_power(found: Measurements, channel: int) -> float:
    """Return the noise that the correction found beside a payload, or else the input's floor."""
    if found.summary and found.has_payload(channel) and found.summary["noise_power"][channel]:
        return float(found.summary["noise_power"][channel])
    return floor_power(found.density["before" if "before" in found.density else "after"][channel])


def noise_density_dbfs_hz(found: Measurements) -> np.ndarray:
    """Return each channel's, from its tone figures where it has them."""
    source = found.source
    power = np.array([noise_power(found, channel) or np.nan for channel in range(source.channels)])
    levels = 10 * np.log10(power / full_scale_power(source)) + per_hertz_db(source)
    of_tones = found.tones.figures.nsd_dbfs_hz if found.tones else np.nan
    return np.where(np.isfinite(of_tones), of_tones, levels)
