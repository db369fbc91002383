"""Sample a design's waveform at the jittered instants, in memory or block by block."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..capture.types import Capture, Metadata, Truth
from ..errors import InputError
from ..validation import as_count
from .chain import Chain
from .design import Design, as_design

_BLOCK_VALUES = 2**19
MAX_SEED = 2**63 - 1


def simulate(design: Design | None = None, *, seed: int = 0, store_model: bool = False) -> Capture:
    """Return a simulated capture with its truth.

    Parameters
    ----------
    design : Design, optional
        By default, the paper's array.
    seed : int
        Draws symbols, tone phases, jitter and noise.
    store_model : bool
        Whether the capture states the true jitter model and noise power.

    Returns
    -------
    Capture
        ``truth.payload`` is the payload alone at the ideal instants, in the samples' units: the
        waveform that was sent. ``truth.jitter_s`` is the clock's jitter without static skew.

    Examples
    --------
    >>> import adcjitter
    >>> design = adcjitter.Design({"channels": 2, "samples": 1024, "reference_channel": 0})
    >>> capture = adcjitter.simulate(design, seed=1)
    >>> capture.samples.shape, capture.pilot_hz, capture.reference_channel
    ((2, 1024), 30000000.0, (0,))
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
    return Capture(whole[0], truth=Truth(whole[1], whole[2], record_of(design, seed)), **metadata)


def record_of(design: Design, seed: int) -> dict[str, Any]:
    """Return all that a scorer needs to draw any part of the capture again."""
    return {"values": dict(design.values), "seed": int(seed)}


def describe(design: Design, store_model: bool = False) -> Metadata:
    """Return what the capture of a design states about itself."""
    converter, rate = design.converter, design.sample_rate_hz
    if store_model and design.clock.model is None:
        raise InputError(
            "no VAR(1) model describes this design's clock, so none can be stored; "
            "leave out --store-model (store_model in the library)"
        )
    pilot, centre = design.pilot, converter.zone.centre

    def in_hz(frequencies: Iterable[float]) -> list[float]:
        return [float(f"{each * rate:.15g}") for each in frequencies]

    return Metadata(
        sample_rate_hz=rate,
        pilot_hz=in_hz(pilot.stated) if pilot else None,
        also_pilot_hz=in_hz(pilot.further if pilot else ()),
        reference_channel=pilot.references if pilot else (),
        centre_frequency_hz=in_hz([centre])[0] if centre else None,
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
    chain = Chain(design, as_count(seed, "seed", 0, MAX_SEED))
    block = block or max(_BLOCK_VALUES // design.channels, 2**14)
    for stretch in chain.stretches(block):
        truth = Truth(stretch.clean, stretch.jitter / design.sample_rate_hz)
        yield design.converter.coded(stretch.values), truth
