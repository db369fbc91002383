"""Where the closed-form prediction is only a guide."""

import numpy as np

from ..synth.array import Array
from ..synth.design import Design
from ..synth.ofdm import Ofdm

_LARGEST_PHASE = 0.35
"""RMS radians of jitter on the pilot or the payload, up to which first order is enough."""
_CLIP_MARGIN = 4.5


def broken_assumptions(design: Design, *, jitter_rms: float, is_slow: bool) -> list[str]:
    """Return the assumptions of the closed form that the design breaks.

    ``jitter_rms`` is in sample intervals, and ``is_slow`` says that the record misses much of it.
    """
    payload, pilot, converter = design.payload, design.pilot, design.converter
    zone, roll_off = converter.zone, converter.roll_off
    tones = np.concatenate([pilot.nominal, pilot.further]) if pilot else np.zeros(0)
    tops = np.array([*(payload.band if payload else ()), *tones])
    rail_rms = converter.channel_gain.max() / (1 if zone.real else 2**0.5)
    cases = {
        "the clock is not VAR(1), which the smoother assumes": design.clock.model is None,
        "the record is short against the clock's memory": design.clock.model and is_slow,
        "the jitter is too large for a first-order model": (
            2 * np.pi * np.abs(tops).max() * jitter_rms > _LARGEST_PHASE
        ),
        "the pilot lies in the payload's band": payload
        and pilot
        and not pilot.references
        and ((payload.band[0] < tones) & (tones < payload.band[1])).any(),
        "the payload comes in bursts": payload and payload.bursts.silent,
        "the symbols' edges spread the payload's spectrum": isinstance(payload, Ofdm)
        and payload.taper < 64,
        "the channels' payloads are taken as unrelated": pilot and isinstance(payload, Array),
        "spurs are left out": design.spurs,
        "the DC line is left out": converter.noise.dc.any(),
        "the generator's noise and drift are left out": design.generator or (pilot and pilot.drift),
        "with a mixer's phase noise, only the figures before the correction are predicted": (
            pilot and design.mixer
        ),
        "three or more pilots are read as if each were alone": pilot and len(pilot.further) > 1,
        "the correlation with the reference channel is taken as known": pilot
        and pilot.references
        and (design.clock.correlation < 1).any(),
        "the payload or the pilot reaches into the filter's roll-off": roll_off
        and zone.distance(tops).max() > roll_off.passband,
        "clipping is left out": converter.clip and converter.clip < _CLIP_MARGIN * rail_rms,
    }
    return [text for text, applies in cases.items() if applies]
