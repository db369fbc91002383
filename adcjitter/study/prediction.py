"""What the smoother achieves on a design, in closed form.

Away from the record's ends the RTS smoother is a Wiener filter. At each offset from the pilot it
reads the jitter, with density matrix S, through a noise N that the white noise, the payload and
the payload's own jitter sidebands put there. Its error has the density ``S (S + N)⁻¹ N``.

The payload's sidebands are not independent of the payload. Read as jitter and multiplied by the
payload's derivative, they come back as a copy of the pilot's own sidebands, called the echo here.
The product holds the payload twice, and the two swapping places add as much power again.

Several pilots each give a reading, and the readings are averaged by the inverse of their noise.
"""

from typing import Any, Literal

import numpy as np

from ..errors import InputError
from ..files.strict_json import plain
from ..metrics.evm import has_symbols
from ..synth.design import Design, as_design
from ..synth.single_carrier import SingleCarrier
from . import spectra
from .caveats import broken_assumptions
from .harmonics import distortion_density

PREDICTED_METHODS = ("rts", "siso")


def predict(design: Design | None = None, method: Literal["rts", "siso"] = "rts") -> dict[str, Any]:
    """Return the figures that a sweep would measure on ``design``, without simulating.

    Parameters
    ----------
    design : Design, optional
        By default, the paper's array.
    method : {"rts", "siso"}
        The smoother over all channels, or on each channel alone.

    Returns
    -------
    dict
        ``sjdr_``, ``sinadr_`` and ``evm_`` with ``before_db`` and ``after_db``, ``jitter_rms_s``
        and ``jitter_rmsd_s``, each a mean over the channels. ``caveats`` names the assumptions
        that the design breaks; where it is empty, expect agreement within 1 dB. With a
        mixer's phase noise, the figures after the correction are ``None``.

    Examples
    --------
    >>> import adcjitter
    >>> figures = adcjitter.predict(adcjitter.Design({"channels": 2, "clock.jitter_rms": "1%"}))
    >>> round(figures["sinadr_before_db"]), round(figures["sinadr_after_db"]), figures["caveats"]
    (48, 60, [])
    """
    design = as_design(design)
    if method not in PREDICTED_METHODS:
        raise InputError(f"method is {method!r}; the closed form covers rts and siso")
    predictor, pilot = Predictor(design), design.pilot
    figures = predictor.figures(pilot.power if pilot else 0, pilot.nominal if pilot else 0, method)
    return plain(figures | {"caveats": predictor.caveats()})


def noise_limit_db(design: Design, inband: bool = False) -> float:
    """Return the SINADR that the noise and the pilot's share of the power leave.

    With ``inband``, it is that on the data carriers: the inverse of the EVM.
    """
    payload, _, carriers = spectra.payload_densities(design)
    share = design.payload.power if design.payload else 0
    signal = share * _has_payload(design) * design.converter.channel_gain**2
    noise, passed = spectra.noise_density(design), spectra.filter_power(design)
    if inband:
        return _mean_db(
            signal * _carrier_level(design, payload, carriers), np.mean(noise * carriers, 1)
        )
    return _mean_db(signal * np.mean(payload * passed), np.mean(noise * passed, axis=1))


def _has_payload(design: Design) -> np.ndarray:
    return ~np.isin(np.arange(design.channels), design.payload.references if design.payload else ())


def _carrier_level(design: Design, payload: np.ndarray, carriers: np.ndarray) -> float:
    """Return the payload's density on its data carriers while it is sent; 0 without symbols."""
    if design.payload is None or not has_symbols(design):
        return 0.0
    # Each burst's error counts against its own level.
    level = np.mean(payload * carriers) / payload.mean() * design.payload.bursts.mean_level(-1)
    if isinstance(design.payload, SingleCarrier):
        # Sampling the matched filter folds the two flanks of the raised cosine into a flat top.
        level /= 1 - design.payload.pulse.roll_off / 4
    return level


def _mean_db(signal: np.ndarray, error: np.ndarray) -> float:
    live = signal > 0
    ratios = signal[live] / np.maximum(error[live], 1e-20 * signal[live])
    return float(np.mean(10 * np.log10(ratios))) if live.any() else np.nan


class Predictor:
    """A design's spectra, ready to be tried with any pilot. Channel gains are divided out."""

    def __init__(self, design: Design) -> None:
        self.design, converter = design, design.converter
        self._offset, self._weight = spectra.offsets(design.samples)
        self._jitter = spectra.jitter_density(design, self._offset, self._weight)
        self._own = np.diagonal(self._jitter, axis1=1, axis2=2).real
        self._observable = spectra.observable_share(self._offset, design.samples)[:, None]
        self._payload, self._slope, self._carriers = spectra.payload_densities(design)
        self._live = converter.channel_gain > 0
        self._analytic = spectra.payload_densities(design, analytic=True)[0]
        self._passed = spectra.filter_power(design)
        gain = np.maximum(converter.channel_gain[:, None] ** 2, 1e-30)
        self._noise = spectra.noise_density(design) / gain
        self._in_cells = self._spread(self._own)
        self._sidebands = spectra.sidebands(self._slope, self._in_cells)
        self._turned = self._spread(spectra.mixer_density(design, self._offset)[:, None])

    def _spread(self, density: np.ndarray) -> np.ndarray:
        return spectra.spread(density * self._observable, self._weight)

    def _shares(self, power: float) -> tuple[np.ndarray, np.ndarray]:
        """Return each channel's power in the pilot and in the payload, as columns."""
        has_payload = _has_payload(self.design)[:, None]
        pilot = np.where(has_payload, power * has_payload.all(), power)
        return pilot, (1 - pilot) * has_payload

    def _floor(self, pilot: np.ndarray, share: np.ndarray, tones: np.ndarray) -> np.ndarray:
        """Return the density of noise and harmonic distortion, which no timing removes."""
        converter = self.design.converter
        if converter.distortion is None:
            return self._noise
        lines = _lines(tones, np.tile(pilot / len(tones), (len(tones), 1, 1)), mirrored=False)
        return self._noise + distortion_density(
            converter.distortion, share * self._analytic, lines, converter.channel_gain
        )

    def _total(self, density: np.ndarray) -> np.ndarray:
        """Return the power that reaches the output."""
        return np.mean(density * self._passed, axis=-1)

    def figures(self, power: float, frequency: Any, method: str = "rts") -> dict[str, float]:
        """Return `predict`'s figures for a first pilot at ``frequency``, in cycles per sample.

        It shares ``power`` with the design's further pilots. ``tones`` has a row for each.
        """
        design, real = self.design, self.design.converter.zone.real
        further = design.pilot.further if design.pilot else ()
        tones = np.array([np.broadcast_to(f, design.channels) for f in (frequency, *further)])
        pilot, share = self._shares(power)
        pilot_slope = pilot / len(tones) * (2 * np.pi * tones[..., None]) ** 2
        payload, slope = share * self._payload, share * self._slope
        floor = self._floor(pilot, share, tones)
        error, gains = self._own, np.zeros((len(tones), *self._own.shape))
        if power > 0:
            unwanted = floor + share * self._sidebands
            noises = [
                self._reading_noise(index, tones, pilot_slope[..., 0], payload, unwanted)
                for index in range(len(tones))
            ]
            error, gains = self._smooth(np.array(noises), method)
            gains *= pilot[:, 0] > 0
        missed = self._spread(error)
        jitter_var, error_var = self._in_cells.mean(axis=1), missed.mean(axis=1)
        left = spectra.sidebands(slope, missed)
        echo, cancelled, beside = np.zeros((3, *left.shape))
        for tone, tone_slope, gain in zip(tones, pilot_slope, gains, strict=True):
            response = spectra.spread(gain, self._weight)
            cells = (spectra.cell_of(-tone)[:, None] + np.arange(spectra.CELLS)) % spectra.CELLS
            at_pilot = np.arange(design.channels)[:, None], cells
            overlap = spectra.sidebands(slope, response) / (1 if real else 2)
            echo += overlap**2 * self._in_cells[at_pilot] / np.maximum(tone_slope, 1e-300)
            cancelled += 2 * overlap * missed[at_pilot]
            beside += response[at_pilot]
        # What lies in quadrature beside the pilot leaves with it.
        absorbed = self._total(beside * (floor + left)) * (2 if real else 1) / 2

        signal, noise = self._total(payload) * self._live, self._total(floor)
        # The derivative is taken of the noisy samples, wherever the payload stands above the noise.
        per_power = self._slope / (self._payload + 1e-300)
        noise_slope = self._total(floor * (payload > floor) * per_power)
        added = noise_slope * np.maximum(jitter_var - error_var, 0)
        lines = _lines(tones, pilot_slope, real)
        static = self._static_power(signal + pilot[:, 0], (slope + lines).mean(axis=1))

        def evm_db(jitter: np.ndarray, extra: Any = 0) -> float:
            density = floor + spectra.sidebands(slope + lines, jitter) + extra
            level = share[:, 0] * _carrier_level(design, self._payload, self._carriers) * self._live
            return -_mean_db(level, np.mean(density * self._carriers, axis=1))

        uncorrected = self._total(share * self._sidebands)
        turned = spectra.sidebands(payload, self._turned)
        distortion = self._total(left + 2 * echo) + added
        after = noise + distortion + self._total(spectra.sidebands(lines, missed))
        after -= 2 * absorbed + self._total(cancelled)
        echoed = 2 * echo - cancelled
        echoed = (echoed + np.roll(echoed[:, ::-1], 1, axis=1)) / 2 if real else echoed
        figures = {
            "sjdr_before_db": _mean_db(signal, uncorrected),
            "sjdr_after_db": _mean_db(signal, distortion),
            "sinadr_before_db": _mean_db(
                signal, noise + uncorrected + self._total(turned) + static
            ),
            "sinadr_after_db": _mean_db(signal, after + self._total(turned)),
            "evm_before_db": np.nan if static.any() else evm_db(self._in_cells, turned),
            "evm_after_db": evm_db(missed, turned + echoed + added[:, None] * self._carriers),
            "jitter_rms_s": float(np.sqrt(jitter_var).mean() / design.sample_rate_hz),
            "jitter_rmsd_s": float(np.sqrt(error_var).mean() / design.sample_rate_hz),
        }
        if design.mixer and power > 0:  # They hinge on whether the estimator finds the mixer.
            figures |= {name: np.nan for name in figures if "after" in name or "rmsd" in name}
        return figures

    def _static_power(self, power: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """Return the distortion from interleaving mismatch, which the correction removes."""
        converter = self.design.converter
        offset = np.mean(converter.offset**2, axis=1) / np.maximum(converter.channel_gain**2, 1e-30)
        return power * converter.gain.var(axis=1) + slope * converter.skew.var(axis=1) + offset

    def _reading_noise(
        self,
        index: int,
        tones: np.ndarray,
        slopes: np.ndarray,
        payload: np.ndarray,
        unwanted: np.ndarray,
    ) -> np.ndarray:
        """Return the density of the noise through which one of the pilots shows the jitter."""
        real, channel = self.design.converter.zone.real, np.arange(self.design.channels)
        frequency, slope = tones[index], slopes[index]
        beside = [spectra.cell_of(frequency + sign * self._offset[:, None]) for sign in (1, -1)]
        stray = sum(unwanted[channel, cells] for cells in beside)
        payload = payload[channel, beside[0]] + payload[channel, beside[1]]
        # Other pilots and mirror images have sidebands too.
        others = [each for at, each in enumerate(zip(tones, slopes, strict=True)) if at != index]
        for other, other_slope in [*others, *(zip(-tones, slopes, strict=True) if real else ())]:
            about = [(cells - spectra.cell_of(other)) % spectra.CELLS for cells in beside]
            stray += other_slope / (1 + real) * sum(self._in_cells[channel, each] for each in about)
        if real:  # The band-pass ends halfway to the pilot's own image.
            reach = np.abs(2 * frequency - np.rint(2 * frequency)) / 2
            payload = np.where(self._offset[:, None] < reach, payload, 1e30)
        per_reading = 1 / ((2 if real else 4) * np.maximum(slope, 1e-30))
        return np.where(slope > 0, (stray + payload) * per_reading, 1e30)

    def _smooth(self, noises: np.ndarray, method: str) -> tuple[np.ndarray, np.ndarray]:
        """Return the error's density, and each channel's response to each of its own pilots."""
        weights = 1 / np.maximum(noises, 1e-300)
        noise = 1 / weights.sum(axis=0)
        weights *= noise
        # Beyond this ratio, jitter that all channels share leaves nothing to invert.
        noise = np.maximum(noise, 1e-13 * self._own)
        if method == "siso":
            gain = self._own / (self._own + noise)
        else:  # Scaled by the noise, the matrix to invert is never below the identity.
            root = np.sqrt(noise)
            scaled = self._jitter / root[:, :, None] / root[:, None, :]
            response = np.linalg.solve(scaled + np.eye(self.design.channels), scaled)
            gain = np.clip(np.diagonal(response, axis1=1, axis2=2).real, 0, 1)
        return gain * noise, gain * weights

    def caveats(self) -> list[str]:
        """Return the assumptions of the closed form that the design breaks."""
        slow = self._weight @ (self._own * (1 - self._observable))
        return broken_assumptions(
            self.design,
            jitter_rms=np.sqrt(self._in_cells.mean(axis=1).max()),
            is_slow=(slow > 0.3 * (self._weight @ self._own)).any(),
        )


def _lines(tones: np.ndarray, powers: np.ndarray, mirrored: bool) -> np.ndarray:
    """Return each channel's density, for tones and powers with a row per pilot."""
    pairs = zip(tones.T, powers[..., 0].T, strict=True)
    return np.array([spectra.in_cells(at, levels, mirrored) for at, levels in pairs])
