"""The figures of a test with one tone, after IEEE 1241, or with two."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..capture.types import Capture, Source
from ..errors import InputError, name_channels
from .sine_fit import HIGHEST_HARMONIC
from .tone_sums import SHORTEST_RECORD, ToneSums, dbc

DB_A_BIT = 20 * np.log10(2)
_LONGEST_RECORD = 2**19
_MOST_VALUES = 2**22


@dataclass(frozen=True, eq=False)
class ToneFigures:
    """Each array has an entry per channel, NaN where that channel holds no tone."""

    tone_hz: np.ndarray
    """Where the tone appears after sampling; signed for complex samples. NaN without a rate."""
    tone_amplitude: np.ndarray
    """The peak, in sample units."""
    tone_dbfs: np.ndarray
    """NaN without a full scale."""
    sinad_db: np.ndarray
    snr_db: np.ndarray
    sfdr_db: np.ndarray
    thd_db: np.ndarray
    enob_bits: np.ndarray
    spur_hz: np.ndarray
    """Where the component that sets the SFDR appears."""
    record_samples: int
    """The length of one fit. The powers of a longer capture are averaged over such records."""
    warnings: tuple[str, ...]
    harmonics_dbc: np.ndarray
    """A row per channel, for orders 2 to 10. One that aliases onto a lower order is NaN."""
    snr_dbfs: np.ndarray
    """A full-scale tone over the noise. NaN without a full scale."""
    nsd_dbfs_hz: np.ndarray
    """That noise per hertz; one-sided for real samples. NaN without a full scale or a rate."""
    second_tone_hz: np.ndarray
    """This and the following are NaN unless the channel holds two tones."""
    second_tone_dbc: np.ndarray
    imd2_dbc: np.ndarray
    """The worse of the products at ``f2 − f1`` and ``f1 + f2``, over the stronger tone."""
    imd3_dbc: np.ndarray
    """The worse of those at ``2 f1 − f2`` and ``2 f2 − f1``."""


def check_length(source: Source) -> None:
    if source.length < SHORTEST_RECORD:
        raise InputError(
            f"the record is too short: {source.length} samples a channel, where at least "
            f"{SHORTEST_RECORD} are needed; capture more, or check that it is (channels, samples)"
        )


def record_spans(source: Source) -> list[tuple[int, int]]:
    """Cut a capture into records of nearly one length, which each get a fit of their own."""
    longest = min(_LONGEST_RECORD, max(_MOST_VALUES // source.channels, 2**13))
    count = -(-source.length // longest)
    return list(pairwise(source.length * index // count for index in range(count + 1)))


def sum_records(
    source: Source,
    wanted: np.ndarray | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[ToneSums]:
    """Fit the ``wanted`` channels, by default all, record by record and in bounded memory."""
    check_length(source)
    spans = record_spans(source)
    record = -(-source.length // len(spans))
    sums = [ToneSums(source.is_complex, record) for _ in range(source.channels)]
    for start, stop in spans:
        for channel, row in enumerate(source.read(start, stop)):
            if wanted is None or wanted[channel]:
                sums[channel].add(row)
        if progress is not None:
            progress(stop, source.length)
    return sums


def per_hertz_db(source: Source) -> float:
    """Return what turns white noise's power into its density; one-sided for real samples."""
    return -10 * np.log10((source.sample_rate_hz or np.nan) / (1 if source.is_complex else 2))


def figures_of(source: Source, sums: list[ToneSums]) -> ToneFigures:
    rows = [each.figures() if each.count else {} for each in sums]

    def column(name: str) -> np.ndarray:
        return np.array([row.get(name, np.nan) for row in rows])

    rate = source.sample_rate_hz or np.nan
    level_db = 20 * np.log10(column("tone_amplitude") / (source.full_scale or np.nan))
    at_full_scale_db = column("sinad_db") - np.nan_to_num(level_db)
    noise_dbfs = level_db + column("noise_dbc")
    harmonics_dbc = np.full((len(sums), HIGHEST_HARMONIC - 1), np.nan)
    doubts: dict[str, list[int]] = {}
    for channel, each in enumerate(sums):
        lines = each.doubts() if each.count else []
        if each.count:
            harmonics_dbc[channel] = dbc(each.each_harmonic, each.signal)
        if level_db[channel] > 0.05:
            lines.append("the tone exceeds the full scale; lower its level, or check --full-scale")
        for line in lines:
            doubts.setdefault(line, []).append(channel)
    names = ["tone_amplitude", "sinad_db", "snr_db", "sfdr_db", "thd_db"]
    names += ["second_tone_dbc", "imd2_dbc", "imd3_dbc"]
    return ToneFigures(
        tone_hz=column("tone") * rate,
        tone_dbfs=level_db,
        enob_bits=(at_full_scale_db - 10 * np.log10(1.5)) / DB_A_BIT,
        spur_hz=column("spur") * rate,
        record_samples=sums[0].record,
        warnings=tuple(f"{name_channels(channels)}: {line}" for line, channels in doubts.items()),
        harmonics_dbc=harmonics_dbc,
        snr_dbfs=-noise_dbfs,
        nsd_dbfs_hz=noise_dbfs + per_hertz_db(source),
        second_tone_hz=column("second_tone") * rate,
        **{name: column(name) for name in names},
    )


def tone_figures(capture: Capture) -> ToneFigures:
    """Measure the strongest tone of each channel, after IEEE 1241. It need not be coherent.

    A four-parameter sine fit removes the tone and the offset, skipping missing samples. SINAD is
    the tone over all that remains, THD the fitted harmonics 2 to 10 over the tone, and SNR the
    tone over the rest. SFDR is the tone over the highest peak in the residual's Hann-windowed
    spectrum. ``ENOB = (SINAD − tone_dbfs − 1.76 dB) / 6.02 dB``, where a capture without a
    ``full_scale`` is taken to have its tone at 0 dBFS.

    A second tone within 20 dB of the first is fitted with it, and gives IMD2 and IMD3.

    Parameters
    ----------
    capture : Capture
        At least 64 samples a channel. Figures in hertz need its ``sample_rate_hz``, and those in
        dBFS its ``full_scale``.

    Returns
    -------
    ToneFigures
        Arrays with an entry per channel, NaN where a figure does not apply: ``sinad_db``,
        ``snr_db``, ``snr_dbfs``, ``sfdr_db``, ``thd_db``, ``harmonics_dbc``, ``enob_bits``,
        ``nsd_dbfs_hz``, ``imd2_dbc``, ``imd3_dbc`` and the tones' levels and aliases; and
        ``warnings``.

    Examples
    --------
    >>> import adcjitter, numpy as np
    >>> codes = np.rint(2000 * np.sin(2 * np.pi * 0.137131 * np.arange(8192)))
    >>> adcjitter.tone_figures(adcjitter.Capture(codes, full_scale=2048)).enob_bits.round(1)
    array([12.])
    """
    if not isinstance(capture, Capture):
        raise InputError(
            f"a {type(capture).__name__} is not a capture; give adcjitter.load(path) or "
            "adcjitter.Capture(samples)"
        )
    source = capture.as_source()
    return figures_of(source, sum_records(source))
