"""Decide which channels hold one tone or two, and measure those."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...capture.types import Source
from ...correct.survey.overview import Overview
from ...correct.survey.spectra import SHORTEST_RECORD
from ...dsp.grid import Sampling
from ...dsp.spectrum import LINE_BINS
from ...metrics.tone import ToneFigures, figures_of, sum_records
from ...metrics.tone_sums import DOMINANT, ToneSums
from ...pipeline.job import Block, Job, Progress, Settings

_OF_ONE_TONE = ("sinad_db", "snr_db", "sfdr_db", "thd_db", "enob_bits", "spur_hz", "harmonics_dbc")
_PROBED_SAMPLES = 2**19
_DRAWN_POINTS = 2048


@dataclass(frozen=True, eq=False)
class ToneSpectrum:
    """Frequencies are aliases in cycles per sample."""

    tones: tuple[float, ...]
    """One, or in a two-tone test both, the stronger first."""
    spur: float
    frequency: np.ndarray
    residual_dbc: np.ndarray
    """The highest line near each frequency, once the fitted tones and offset are gone."""


@dataclass(frozen=True, eq=False)
class Tones:
    figures: ToneFigures
    spectra: dict[int, ToneSpectrum]
    """By channel, for those that hold a tone."""
    sums: list[ToneSums]

    @property
    def single(self) -> list[int]:
        """The channels that hold one tone."""
        return [channel for channel, each in self.spectra.items() if len(each.tones) == 1]

    def worst(self, count: int) -> int | None:
        """Return the channel with the lowest SINAD of one tone, or the highest IMD3 of two."""
        merit = self.figures.sinad_db if count == 1 else -self.figures.imd3_dbc
        channels = [channel for channel, each in self.spectra.items() if len(each.tones) == count]
        return min(channels, key=np.nan_to_num(merit, nan=np.inf).__getitem__, default=None)


def _stands_alone(density: np.ndarray, is_complex: bool) -> bool:
    """Whether a spectrum is one tone in noise, however weak."""
    if len(density) < SHORTEST_RECORD // 4:
        return False
    overview = Overview(density, Sampling(is_complex))
    return bool(overview.tones) and not overview.has_payload(overview.tones[0])


def _may_dominate(density: np.ndarray) -> bool:
    """Whether two lines and their images could hold most of the power. An offset is a line."""
    return bool(np.sort(density)[-4 * LINE_BINS :].sum() > 0.5 * density.sum())


def _dominates(sums: list[ToneSums]) -> np.ndarray:
    """Whether each channel's tone, or pair of tones, stands well above everything else."""
    pairs = [bool(p and p.tones.sum() > DOMINANT * p.noise) for p in (each.pair for each in sums)]
    return np.array([each.is_dominant for each in sums]) | pairs


def _figures(source: Source, sums: list[ToneSums]) -> ToneFigures:
    """Return the figures without those of one tone where there are two."""
    figures = figures_of(source, sums)
    for name in _OF_ONE_TONE:
        getattr(figures, name)[[each.is_two_tone_test for each in sums]] = np.nan
    return figures


def _spectrum(sums: ToneSums) -> ToneSpectrum:
    pair = sums.pair if sums.is_two_tone_test else None
    frequency, dbc = sums.spectrum(pair)
    order = np.argsort(frequency)
    starts = np.arange(0, len(order), -(-len(order) // _DRAWN_POINTS))
    centres = np.add.reduceat(frequency[order], starts) / np.diff(starts, append=len(order))
    level = np.maximum.reduceat(dbc[order], starts)
    return ToneSpectrum(
        tuple(pair.frequencies) if pair else (sums.frequency,), sums.spur()[0], centres, level
    )


def find_tones(
    source: Source, density: np.ndarray, allowed: np.ndarray, progress: Progress | None
) -> Tones | None:
    """Measure those of the ``allowed`` channels that hold one tone or two, if any does."""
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
    return Tones(_figures(source, sums), spectra, sums) if spectra else None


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


def sums_without_mismatch(
    source: Source, tones: Tones, progress: Progress | None
) -> list[ToneSums]:
    """Fit the same tones once the static interleaving mismatch is corrected."""
    job = Job(replace(source, read_truth=None), Settings("static"))
    wanted = np.isfinite(tones.figures.tone_amplitude)
    return sum_records(_read_once(source, job.blocks()), wanted, progress)


def without_mismatch(source: Source, tones: Tones, progress: Progress) -> ToneFigures:
    return _figures(source, sums_without_mismatch(source, tones, progress))
