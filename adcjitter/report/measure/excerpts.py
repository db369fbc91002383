"""Keep, of a correction that only passes by, the stretches that a report reads."""

from dataclasses import replace

import numpy as np

from ...capture.types import Source
from ...pipeline.output_block import Block
from .jitter_digest import copy_overlap


class Excerpts:
    """Notes which stretches of an input are read, and keeps the same ones of its correction."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._samples: dict[tuple[int, int], np.ndarray] = {}
        self._jitter_s: dict[tuple[int, int], np.ndarray] = {}
        self.input = replace(source, read=self._note)
        self.output = replace(
            source,
            read=lambda *span: self._samples[span],
            read_jitter_s=lambda *span: self._jitter_s[span],
        )

    def _note(self, start: int, stop: int) -> np.ndarray:
        samples = self._source.read(start, stop)
        dtype = samples.dtype if samples.dtype.kind in "fc" else float
        self._samples[start, stop] = np.empty(samples.shape, np.result_type(dtype, np.float32))
        self._jitter_s[start, stop] = np.empty(samples.shape, np.float32)
        return samples

    def keep(self, block: Block) -> Block:
        for span, samples in self._samples.items():
            copy_overlap(samples, span[0], block.samples, block.start)
            copy_overlap(self._jitter_s[span], span[0], block.jitter_s, block.start)
        return block
