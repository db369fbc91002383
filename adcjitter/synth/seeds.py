"""Independent random streams from one seed, so that changing one part leaves the others alone."""

import zlib

import numpy as np


def stream(seed: int, purpose: str, *indices: int) -> np.random.Generator:
    """Return the generator for ``purpose``; ``indices`` may be negative."""
    key = (zlib.crc32(purpose.encode()), *(2 * abs(i) - (i < 0) for i in indices))
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
