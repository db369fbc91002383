"""De-jitter samples that are in memory, or that are still arriving."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..capture.names import chosen_channels
from ..capture.types import Capture, Source
from ..correct.request import Drift, Method
from ..correct.spans import spans_of_chunks
from ..errors import InputError
from ..models.var1 import Var1Model
from ..validation import either_spelling
from .job import Job, Progress
from .output_block import Block
from .settings import Settings
from .summary import Summary


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A corrected capture, as `dejitter` returns it. `save` writes it, and `make_report` shows it.

    Attributes
    ----------
    samples : ndarray
        ``(channels, samples)`` in the input's units, without the pilots unless they were kept.
        NaN where the input had none.
    jitter_s : ndarray
        The estimate for each sample; positive is late. Zero where none was tracked.
    model : Var1Model or None
        The model that was given or fitted; ``None`` if no jitter was tracked.
    summary : dict
        Figures, their intervals and warnings, under the keys of ``adcjitter process --json``.
    capture : Capture or None
        The input, with the options that describe it.

    Examples
    --------
    >>> import adcjitter
    >>> capture = adcjitter.simulate(adcjitter.Design({"channels": 2, "samples": 8192}))
    >>> result = adcjitter.dejitter(capture)
    >>> result.jitter_s.shape, result.summary["evidence"]
    ((2, 8192), ['pilot'])
    """

    samples: np.ndarray
    """In the input's units, without the pilot unless it was kept; NaN where the input had none."""
    jitter_s: np.ndarray
    """The estimate; positive is late. Zero in a channel without a pilot."""
    model: Var1Model | None
    """The model that was given or fitted; ``None`` if no jitter was tracked."""
    summary: Summary
    """Figures and warnings, under the keys of ``adcjitter process --json``."""
    capture: Capture | None = field(default=None, repr=False)
    """The input, with the options that describe it."""
    _arrays: dict[str, np.ndarray] = field(default_factory=dict, repr=False)

    def __repr__(self) -> str:
        facts = [" x ".join(map(str, self.samples.shape)), *self.summary.get("evidence", ())]
        ratios = [self.summary.get("sinadr_before_db"), self.summary.get("sinadr_after_db")]
        if all(ratios):
            before, after = (np.nanmean(np.array(each, float)) for each in ratios)
            basis = "against the truth" if self.summary["basis"] == "truth" else "estimated"
            facts.append(f"SINADR {before:.1f} to {after:.1f} dB {basis}")
        count = len(self.summary.get("warnings", ()))
        return (
            f"<Result: {', '.join(facts + [f'{count} warning' + 's' * (count > 1)] * bool(count))}>"
        )


def with_model(source: Source, model: Var1Model | None) -> Source:
    if model is None:
        return source
    if not isinstance(model, Var1Model):
        raise InputError(f"model is a {type(model).__name__}; give an adcjitter.Var1Model")
    return replace(source, model=model)


def described(capture: Any, **given: Any) -> Capture:
    """Return the capture with those of its fields that were given as options."""
    if not isinstance(capture, Capture):
        raise InputError(
            f"a {type(capture).__name__} is not a capture; give adcjitter.load(path) or "
            "adcjitter.Capture(samples, sample_rate_hz=...)"
        )
    given = {name: value for name, value in given.items() if value is not None}
    if names := [
        each for each in np.ravel(given.get("reference_channel", ())) if isinstance(each, str)
    ]:
        count, option = len(capture.samples), "reference_channel"
        given[option] = chosen_channels(names, capture.channel_names or (), count, option)
    return replace(capture, **given) if given else capture


def _show_progress(done: int, total: int) -> None:
    print(
        f"\rCorrecting: {done / total:4.0%}",
        end="\n" * (done == total),
        file=sys.stderr,
        flush=True,
    )


def dejitter(
    capture: Capture | ArrayLike,
    method: Method = "auto",
    model: Var1Model | None = None,
    *,
    sample_rate_hz: float | None = None,
    pilot_hz: float | Sequence[float] | None = None,
    keep_pilot: bool = False,
    block_samples: int | None = None,
    threads: int | None = None,
    reference_channel: int | str | Sequence[int] | None = None,
    drift: Drift | None = None,
    centre_frequency_hz: float | None = None,
    center_frequency_hz: float | None = None,
    also_pilot_hz: float | Sequence[float] | None = None,
    sent: Any = None,
    ofdm: Sequence[int] | None = None,
    signal_rate_hz: float | None = None,
    symbol_rate_hz: float | None = None,
    band_hz: Sequence[float] | None = None,
    progress: bool | Progress = False,
) -> Result:
    """Estimate the jitter, and move the samples to their ideal instants.

    The evidence is a pilot beside the payload, a reference channel, the waveform that was sent,
    the payload's own symbols, or sources that an array's channels share. Interleaving and the
    Nyquist zone are fields of the capture.

    Parameters
    ----------
    capture : Capture or array_like
        An array is ``(channels, samples)`` or one row, and needs ``sample_rate_hz``.
    method : {"auto", "rts", "kalman", "siso", "joint", "static"}
        ``rts`` is the multichannel smoother, ``kalman`` its filter alone, and ``siso`` takes each
        channel alone. ``joint`` goes on from ``rts`` to the noise floor, and ``auto`` does so where
        that helps. ``static`` corrects interleaving mismatch only.
    model : Var1Model, optional
        By default the capture's own, or else a fitted one.
    sample_rate_hz, pilot_hz : float, optional
        As for `Capture`, whose own they replace.
    keep_pilot : bool
        Whether the pilots stay in the result, de-jittered.
    block_samples : int, optional
        How many samples are corrected at a time.
    threads : int, optional
        By default one for each core. It does not change the result.
    reference_channel : int, str or sequence, optional
        The channels whose tone times the others, by number from 0 or by name.
    drift : {"auto", "apply", "ignore"}, optional
        Whether the tone's slow wander is the clock's, and so is corrected. By default ``apply``
        with a reference channel, and otherwise ``auto``.
    centre_frequency_hz, center_frequency_hz : float, optional
        The analog frequency that a digital mixer moved to 0 Hz; negative if it is mirrored.
    also_pilot_hz : float or sequence of float, optional
        Further pilots on every channel.
    sent : path, Capture or array_like, optional
        The waveform that was sent: one row, or one per channel.
    ofdm : sequence of int, optional
        The FFT size, then the repeating pattern of cyclic prefixes, in samples.
    signal_rate_hz : float, optional
        The rate at which ``ofdm`` or ``sent`` is given; by default the capture's, or the file's.
    symbol_rate_hz : float, optional
        The payload is single-carrier QAM or PAM at about this rate.
    band_hz : (low, high), optional
        The analog band of the in-band figures; by default the payload's.
    progress : bool or callable
        True shows a percentage on standard error. A function is called with ``(done, total)``.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        If there is no usable evidence, no sample rate, or too short a record.

    Examples
    --------
    >>> import adcjitter
    >>> capture = adcjitter.simulate(adcjitter.Design({"channels": 2, "samples": 8192}))
    >>> result = adcjitter.dejitter(capture)
    >>> result.samples.shape, min(result.summary["gain_db"]) > 0
    ((2, 8192), True)
    """
    if isinstance(capture, np.ndarray | list | tuple):
        capture = Capture(np.asanyarray(capture))
    capture = described(
        capture,
        sample_rate_hz=sample_rate_hz,
        pilot_hz=pilot_hz,
        reference_channel=reference_channel,
        centre_frequency_hz=either_spelling(centre_frequency_hz, center_frequency_hz),
        also_pilot_hz=also_pilot_hz,
    )
    settings = Settings(
        method,
        keep_pilot,
        block_samples,
        threads,
        drift,
        band_hz,
        sent,
        ofdm,
        signal_rate_hz,
        symbol_rate_hz,
    )
    job = Job(with_model(capture.as_source(), model), settings)
    blocks = job.blocks(_show_progress if progress is True else progress or None)
    first = next(blocks)
    samples, jitter_s = first.samples, first.jitter_s
    if samples.shape != capture.samples.shape:
        samples, jitter_s = (np.empty(capture.samples.shape, a.dtype) for a in (samples, jitter_s))
        for block in chain([first], blocks):
            where = np.s_[:, block.start : block.start + block.samples.shape[1]]
            samples[where], jitter_s[where] = block.samples, block.jitter_s
    return Result(samples, jitter_s, job.model, job.summary(), capture, job.arrays())


class BlockStream(Iterator[Block]):
    """Corrected blocks in order. `summary` describes those delivered so far."""

    def __init__(self, job: Job, blocks: Iterator[Block]) -> None:
        self._job, self._blocks = job, blocks
        self._ahead = [next(blocks)]

    def __next__(self) -> Block:
        return self._ahead.pop() if self._ahead else next(self._blocks)

    @property
    def summary(self) -> Summary:
        return self._job.summary()


def dejitter_blocks(
    chunks: Iterable[np.ndarray],
    sample_rate_hz: float,
    *,
    pilot_hz: float | tuple[float, ...] | None = None,
    interleave: int = 1,
    nyquist_zone: int = 1,
    method: Method = "auto",
    model: Var1Model | None = None,
    keep_pilot: bool = False,
    block_samples: int | None = None,
    threads: int | None = None,
    reference_channel: int | Sequence[int] = (),
    centre_frequency_hz: float | None = None,
    center_frequency_hz: float | None = None,
    also_pilot_hz: float | Sequence[float] = (),
    band_hz: Sequence[float] | None = None,
) -> BlockStream:
    """De-jitter a stream while it arrives, in bounded memory.

    The call waits for the first block, which settles the pilot and any interleaving mismatch.
    After that each `Block` comes as soon as 2048 samples beyond it have arrived.

    Parameters
    ----------
    chunks : iterable of array_like
        Consecutive ``(channels, any)`` pieces of one capture.
    sample_rate_hz, pilot_hz, interleave, nyquist_zone
        As for `Capture`.
    method, model, keep_pilot, block_samples, threads
        As for `dejitter`.
    reference_channel, centre_frequency_hz, center_frequency_hz, also_pilot_hz, band_hz
        As for `dejitter`; channels go by number.

    Returns
    -------
    iterator of Block
        In order. Its attribute ``summary`` describes the blocks delivered so far.

    Examples
    --------
    >>> import adcjitter
    >>> capture = adcjitter.simulate(adcjitter.Design({"channels": 2, "samples": 8192}))
    >>> chunks = (capture.samples[:, at : at + 1024] for at in range(0, 8192, 1024))
    >>> stream = adcjitter.dejitter_blocks(chunks, capture.sample_rate_hz)
    >>> sum(block.samples.shape[1] for block in stream), stream.summary["samples"]
    (8192, 8192)
    """
    settings = Settings(method, keep_pilot, block_samples, threads, band_hz=band_hz)
    arrays = (Capture(np.array(chunk, subok=True)).samples for chunk in chunks if np.size(chunk))
    opening = next(arrays, None)
    if opening is None:
        raise InputError("the stream holds no samples; give at least one chunk")

    def alike() -> Iterator[np.ndarray]:
        yield opening
        for chunk in arrays:
            if len(chunk) != len(opening) or np.iscomplexobj(chunk) != np.iscomplexobj(opening):
                raise InputError(
                    f"a chunk is {chunk.dtype} of shape {chunk.shape}, but the first had "
                    f"{len(opening)} channels of {opening.dtype}; give (channels, samples) chunks"
                )
            yield chunk

    spans = spans_of_chunks(alike(), settings.block_for(len(opening)))
    first = next(spans)
    capture = Capture(
        first.read(),
        sample_rate_hz=sample_rate_hz,
        pilot_hz=pilot_hz,
        interleave=interleave,
        nyquist_zone=nyquist_zone,
        reference_channel=reference_channel,
        centre_frequency_hz=either_spelling(centre_frequency_hz, center_frequency_hz),
        also_pilot_hz=also_pilot_hz,
    )
    job = Job(with_model(capture.as_source(), model), settings)
    return BlockStream(job, job.live_blocks(first, chain([first], spans)))
