"""What the smoother achieves on a design, in closed form.

Away from the record's ends the RTS smoother is a Wiener filter. At each offset from the pilot it
reads the jitter, with density matrix S, through a noise N that the white noise, the payload and
the payload's own jitter sidebands put there. Its error has the density ``S (S + N)⁻¹ N``.

The payload's sidebands are not independent of the payload. Read as jitter and multiplied by the
payload's derivative, they come back as a copy of the pilot's own sidebands, called the echo here.
The product holds the payload twice, and the two swapping places add as much power again.
"""

from typing import Any, Literal

import numpy as np

from ..errors import InputError
from ..files.strict_json import plain
from ..synth.design import Design, as_design
from . import spectra

PREDICTED_METHODS = ("rts", "siso")
_LARGEST_PHASE = 0.35
"""RMS radians of jitter on the pilot or the payload, up to which first order is enough."""
_CLIP_MARGIN = 4.5


def predict(design: Design | None = None, method: Literal["rts", "siso"] = "rts") -> dict[str, Any]:
    """Return the figures that a sweep would measure on ``design``, without simulating.

    The keys are ``sjdr_``, ``sinadr_`` and ``evm_`` with ``before_db`` and ``after_db``,
    ``jitter_rms_s`` and ``jitter_rmsd_s``, each a mean over the channels. ``caveats`` names the
    assumptions that the design breaks; where it is empty, expect agreement within 1 dB.
    """
    design = as_design(design)
    if method not in PREDICTED_METHODS:
        raise InputError(f"method is {method!r}; the closed form covers rts and siso")
    predictor, pilot = Predictor(design), design.pilot
    figures = predictor.figures(pilot.power if pilot else 0, pilot.nominal if pilot else 0, method)
    return plain(figures | {"caveats": predictor.caveats()})


def noise_limit_db(design: Design) -> float:
    """Return the SINADR that the white noise and the pilot's share of the power leave."""
    ofdm, converter = design.payload, design.converter
    signal = ofdm.power * ofdm.bursts[0] / sum(ofdm.bursts) if ofdm else 0
    return _mean_db(signal * converter.channel_gain**2, converter.total_noise_power)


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
        self._noise = converter.total_noise_power / np.maximum(converter.channel_gain**2, 1e-30)
        self._in_cells = self._spread(self._own)
        self._sidebands = spectra.sidebands(self._slope, self._in_cells)

    def _spread(self, density: np.ndarray) -> np.ndarray:
        return spectra.spread(density * self._observable, self._weight)

    def figures(self, power: float, frequency: Any, method: str = "rts") -> dict[str, float]:
        """Return `predict`'s figures for a pilot at ``frequency``, in cycles per sample."""
        design, real = self.design, self.design.converter.zone.real
        frequency = np.broadcast_to(frequency, design.channels)
        pilot_slope = power * (2 * np.pi * frequency) ** 2
        error, gain = self._own, np.zeros_like(self._own)
        if power > 0:
            error, gain = self._smooth(power, frequency, method)
        missed = self._spread(error)
        jitter_var, error_var = self._in_cells.mean(axis=1), missed.mean(axis=1)
        response = spectra.spread(gain, self._weight)
        at_pilot = np.arange(design.channels)[:, None], spectra.cell_of(-frequency)[:, None]
        at_pilot = at_pilot[0], (at_pilot[1] + np.arange(spectra.CELLS)) % spectra.CELLS
        overlap = spectra.sidebands((1 - power) * self._slope, response) / (1 if real else 2)
        echo = overlap**2 * self._in_cells[at_pilot] / np.maximum(pilot_slope, 1e-300)[:, None]
        cancelled = 2 * overlap * missed[at_pilot]
        # What lies in quadrature beside the pilot leaves with it.
        left = self._noise[:, None] + spectra.sidebands((1 - power) * self._slope, missed)
        absorbed = np.mean(response[at_pilot] * left, axis=1) * (2 if real else 1) / 2

        signal = (1 - power) * self._payload.mean() * self._live
        slope = (1 - power) * self._slope.mean()
        # The derivative is taken of the noisy samples, wherever the payload stands above the noise.
        seen = (1 - power) * self._payload > self._noise[:, None]
        noise_slope = self._noise * np.mean(seen * self._slope / (self._payload + 1e-300), axis=1)
        added = noise_slope * np.maximum(jitter_var - error_var, 0)
        lines = [spectra.in_cells(frequency[[m]], pilot_slope[[m]], real) for m in range(len(seen))]
        slopes = (1 - power) * self._slope + np.array(lines)
        static = self._static_power(signal + power, slope + pilot_slope)

        def evm_db(jitter: np.ndarray, extra: Any = 0) -> float:
            density = self._noise[:, None] + spectra.sidebands(slopes, jitter) + extra
            carrier = np.mean((1 - power) * self._payload * self._carriers)
            level = carrier / max(self._payload.mean(), 1e-300) * self._live
            return -_mean_db(level, np.mean(density * self._carriers, axis=1))

        before = self._noise + slope * jitter_var + static
        distortion = slope * error_var + added + 2 * echo.mean(axis=1)
        after = self._noise + distortion + pilot_slope * error_var
        after -= 2 * absorbed + cancelled.mean(axis=1)
        echoed = 2 * echo - cancelled
        echoed = (echoed + np.roll(echoed[:, ::-1], 1, axis=1)) / 2 if real else echoed
        return {
            "sjdr_before_db": _mean_db(signal, slope * jitter_var),
            "sjdr_after_db": _mean_db(signal, distortion),
            "sinadr_before_db": _mean_db(signal, before),
            "sinadr_after_db": _mean_db(signal, after),
            "evm_before_db": np.nan if static.any() else evm_db(self._in_cells),
            "evm_after_db": evm_db(missed, echoed + added[:, None] * self._carriers),
            "jitter_rms_s": float(np.sqrt(jitter_var).mean() / design.sample_rate_hz),
            "jitter_rmsd_s": float(np.sqrt(error_var).mean() / design.sample_rate_hz),
        }

    def _static_power(self, power: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """Return the distortion from interleaving mismatch, which the correction removes."""
        converter = self.design.converter
        offset = np.mean(converter.offset**2, axis=1) / np.maximum(converter.channel_gain**2, 1e-30)
        return power * converter.gain.var(axis=1) + slope * converter.skew.var(axis=1) + offset

    def _smooth(
        self, power: float, frequency: np.ndarray, method: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the error's density, and each channel's response to its own reading."""
        real, channel = self.design.converter.zone.real, np.arange(self.design.channels)
        pilot_slope = power * (2 * np.pi * frequency) ** 2
        beside = [spectra.cell_of(frequency + sign * self._offset[:, None]) for sign in (1, -1)]
        unwanted = self._noise[:, None] + (1 - power) * self._sidebands
        stray = sum(unwanted[channel, cells] for cells in beside)
        payload = (1 - power) * (self._payload[beside[0]] + self._payload[beside[1]])
        if real:  # The pilot's mirror image has sidebands too, and ends the band-pass halfway.
            image = [(cells + spectra.cell_of(frequency)) % spectra.CELLS for cells in beside]
            stray += pilot_slope / 2 * sum(self._in_cells[channel, cells] for cells in image)
            alias = np.abs(frequency - np.rint(frequency))
            payload = np.where(
                self._offset[:, None] < np.minimum(alias, 0.5 - alias), payload, 1e30
            )
        per_reading = 1 / ((2 if real else 4) * pilot_slope)
        noise = (stray + payload) * per_reading
        if method == "siso":
            gain = self._own / (self._own + noise)
        else:  # Scaled by the noise, the matrix to invert is never below the identity.
            root = np.sqrt(noise)
            scaled = self._jitter / root[:, :, None] / root[:, None, :]
            response = np.linalg.solve(scaled + np.eye(len(channel)), scaled)
            gain = np.clip(np.diagonal(response, axis1=1, axis2=2).real, 0, 1)
        return gain * noise, gain

    def caveats(self) -> list[str]:
        """Return the assumptions of the closed form that the design breaks."""
        design = self.design
        ofdm, pilot, converter = design.payload, design.pilot, design.converter
        tops = [*(ofdm.band if ofdm else ()), *(pilot.nominal if pilot else ())]
        phase = 2 * np.pi * np.abs(tops).max() * np.sqrt(self._in_cells.mean(axis=1).max())
        rail_rms = converter.channel_gain.max() / (1 if converter.zone.real else 2**0.5)
        slow = self._weight @ (self._own * (1 - self._observable))
        cases = {
            "the clock is not VAR(1), which the smoother assumes": design.clock.model is None,
            "the record is short against the clock's memory": design.clock.model is not None
            and (slow > 0.3 * (self._weight @ self._own)).any(),
            "the jitter is too large for a first-order model": phase > _LARGEST_PHASE,
            "the pilot lies in the payload's band": ofdm
            and pilot
            and ((ofdm.band[0] < pilot.nominal) & (pilot.nominal < ofdm.band[1])).any(),
            "the payload comes in bursts": ofdm and ofdm.bursts[1],
            "the symbols' edges spread the payload's spectrum": ofdm and ofdm.taper < 64,
            "spurs are left out": design.spurs,
            "the generator's noise and drift are left out": design.generator
            or (pilot and pilot.drift),
            "clipping is left out": converter.clip and converter.clip < _CLIP_MARGIN * rail_rms,
        }
        return [text for text, applies in cases.items() if applies]
