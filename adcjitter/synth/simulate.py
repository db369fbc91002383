"""Sample a design's waveform at the jittered instants, in memory or block by block."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..capture.types import Capture, Metadata, Truth
from ..errors import InputError
from ..validation import as_count
from .clock import autoregression
from .design import Design, as_design
from .ofdm import Payload
from .seeds import stream

_BLOCK_VALUES = 2**19
_MAX_SWING = 2**15
MAX_SEED = 2**63 - 1


def simulate(design: Design | None = None, *, seed: int = 0, store_model: bool = False) -> Capture:
    """Return a capture of ``design`` (by default, the paper's array) with its truth.

    Payload and pilot share a power budget of 1, which the SNR refers to. ``truth.payload`` is the
    payload alone at the ideal instants, in the samples' units, and ``truth.jitter_s`` the clock's
    jitter without static skew. ``store_model`` adds the true jitter model and noise power.
    """
    design = as_design(design)
    metadata = describe(design, store_model).metadata()
    whole: list[Any] = []
    start = 0
    for samples, truth in simulate_blocks(design, seed):
        parts = [samples, truth.payload, truth.jitter_s]
        shape, stop = (design.channels, design.samples), start + samples.shape[1]
        if samples.shape == shape:
            whole = parts
            break
        whole = whole or [None if part is None else np.empty(shape, part.dtype) for part in parts]
        for target, part in zip(whole, parts, strict=True):
            if target is not None:
                target[:, start:stop] = part
        start = stop
    return Capture(whole[0], truth=Truth(*whole[1:]), **metadata)


def describe(design: Design, store_model: bool = False) -> Metadata:
    """Return what the capture of a design states about itself."""
    converter, rate = design.converter, design.sample_rate_hz
    if store_model and design.clock.model is None:
        raise InputError(
            "no VAR(1) model describes this design's clock, so none can be stored; "
            "leave out --store-model (store_model in the library)"
        )
    pilot_hz = None
    if design.pilot:
        pilot_hz = [float(f"{each * rate:.15g}") for each in design.pilot.nominal]
        pilot_hz = pilot_hz[:1] if len(set(pilot_hz)) == 1 else pilot_hz
    return Metadata(
        sample_rate_hz=rate,
        pilot_hz=pilot_hz,
        interleave=converter.interleave,
        nyquist_zone=converter.zone.number,
        full_scale=converter.clip and float(f"{converter.clip * converter.scale:.15g}"),
        model=design.clock.model if store_model else None,
        noise_power=converter.total_noise_power * converter.scale**2 if store_model else None,
    )


def simulate_blocks(
    design: Design, seed: int, block: int | None = None
) -> Iterator[tuple[np.ndarray, Truth]]:
    """Yield consecutive samples with their truth. The block length changes rounding only."""
    seed = as_count(seed, "seed", 0, MAX_SEED)
    converter, rate, real = design.converter, design.sample_rate_hz, design.converter.zone.real
    block = block or max(_BLOCK_VALUES // design.channels, 2**14)
    clock = design.clock.start(seed)
    payload = design.payload and Payload(design.payload, seed)
    generator = design.generator and autoregression(design.generator, rate, stream(seed, "source"))
    noise = [stream(seed, "noise", channel) for channel in range(design.channels)]
    gain = converter.channel_gain[:, None]

    for start in range(0, design.samples, block):
        stop = min(start + block, design.samples)
        delay = jitter = clock(start, stop)
        if not np.ptp(jitter) < _MAX_SWING or np.abs(jitter).max() > 2**40:
            raise InputError(
                f"the clock strays by {np.abs(jitter).max():.3g} sample intervals; check the units "
                "of the design's clock (covariances are in s²)"
            )
        if converter.interleave > 1:
            delay = jitter + converter.in_turn(converter.skew, start, stop)
        on_time = np.zeros(delay.shape)
        if payload:
            analog, clean = payload.at(start, delay, on_time)
        else:
            analog, clean = np.zeros(delay.shape, float if real else complex), None
        if design.pilot:
            late = delay + generator(start, stop) if generator else delay
            analog += design.pilot.at(seed, start, late, real)
        if design.spurs:
            analog += design.spurs.at(seed, start, delay, real)
            if design.spurs.in_payload:
                clean = design.spurs.at(seed, start, on_time, real) + (
                    0 if clean is None else clean
                )
        if (gain != 1).any():
            analog *= gain
        if clean is not None and (gain * converter.scale != 1).any():
            clean *= gain * converter.scale
        yield converter.digitise(analog, start, noise), Truth(clean, jitter / rate)
