"""Decide which channels hold a single tone, and measure those."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..capture.types import Source
from ..correct.survey.overview import Overview
from ..correct.survey.plan import SHORTEST_RECORD
from ..dsp.grid import Sampling
from ..dsp.spectrum import LINE_BINS
from ..metrics.tone import ToneFigures, ToneSums, figures_of, sum_records
from ..pipeline.job import Block, Job, Progress, Settings

_DOMINANT_DB = 10.0
"""A tone this far above everything else is the signal, whatever the rest may be."""
_PROBED_SAMPLES = 2**19
_DRAWN_POINTS = 2048


@dataclass(frozen=True, eq=False)
class ToneSpectrum:
    """Frequencies are aliases in cycles per sample."""

    tone: float
    spur: float
    frequency: np.ndarray
    residual_dbc: np.ndarray
    """The highest line near each frequency, once the fitted tone and offset are gone."""


@dataclass(frozen=True, eq=False)
class Tones:
    figures: ToneFigures
    spectra: dict[int, ToneSpectrum]
    """By channel, for those that hold a tone."""


def _stands_alone(density: np.ndarray, is_complex: bool) -> bool:
    """Whether a spectrum is one tone in noise, however weak."""
    if len(density) < SHORTEST_RECORD // 4:
        return False
    overview = Overview(density, Sampling(is_complex))
    return bool(overview.tones) and not overview.has_payload(overview.tones[0])


def _may_dominate(density: np.ndarray) -> bool:
    """Whether a line and its mirror image could hold most of the power. An offset is a line."""
    return bool(np.sort(density)[-4 * LINE_BINS :].sum() > 0.5 * density.sum())


def _dominates(sums: list[ToneSums]) -> np.ndarray:
    return np.array([each.signal > each.residual * 10 ** (_DOMINANT_DB / 10) for each in sums])


def _spectrum(sums: ToneSums) -> ToneSpectrum:
    frequency, dbc = sums.spectrum()
    order = np.argsort(frequency)
    starts = np.arange(0, len(order), -(-len(order) // _DRAWN_POINTS))
    centres = np.add.reduceat(frequency[order], starts) / np.diff(starts, append=len(order))
    level = np.maximum.reduceat(dbc[order], starts)
    return ToneSpectrum(sums.frequency, sums.spur()[0], centres, level)


def find_tones(
    source: Source, density: np.ndarray, allowed: np.ndarray, progress: Progress
) -> Tones | None:
    """Measure those of the ``allowed`` channels that hold a single tone, if any does."""
    alone = allowed & [_stands_alone(row, source.is_complex) for row in density]
    wanted = alone | allowed & [_may_dominate(row) for row in density]
    if source.length > _PROBED_SAMPLES and (wanted & ~alone).any():
        lead = (source.length - _PROBED_SAMPLES) // 2
        middle = replace(
            source, length=_PROBED_SAMPLES, read=lambda a, b: source.read(lead + a, lead + b)
        )
        wanted = alone | _dominates(sum_records(middle, wanted & ~alone))
    if not wanted.any():
        return None
    sums = sum_records(source, wanted, progress)
    kept = alone | _dominates(sums)
    sums = [
        each if keep else ToneSums(each.is_complex, each.record)
        for each, keep in zip(sums, kept, strict=True)
    ]
    spectra = {channel: _spectrum(each) for channel, each in enumerate(sums) if each.count}
    return Tones(figures_of(source, sums), spectra) if spectra else None


def _read_once(source: Source, blocks: Iterator[Block]) -> Source:
    """Return blocks as a source that can be read from start to end, once."""
    waiting: list[np.ndarray] = []

    def read(start: int, stop: int) -> np.ndarray:
        while sum(each.shape[1] for each in waiting) < stop - start:
            waiting.append(next(blocks).samples)
        taken, rest = np.split(np.hstack(waiting), [stop - start], axis=1)
        waiting[:] = [rest]
        return taken

    return replace(source, read=read)


def without_mismatch(source: Source, tones: Tones, progress: Progress) -> ToneFigures:
    """Measure the same tones once the static interleaving mismatch is corrected."""
    job = Job(replace(source, read_truth=None), Settings("static"))
    wanted = np.isfinite(tones.figures.sinad_db)
    return figures_of(source, sum_records(_read_once(source, job.blocks()), wanted, progress))
