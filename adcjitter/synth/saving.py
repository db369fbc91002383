"""Simulate straight into a file, in bounded memory."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack

from ..capture.types import Metadata
from ..capture.writing import Writer, open_writer, output_files
from ..errors import InputError
from ..files.atomic import PathArg
from .design import Design
from .simulate import describe, record_of, simulate_blocks


def simulate_file(
    design: Design,
    path: PathArg,
    *,
    seed: int = 0,
    store_model: bool = False,
    sent_path: PathArg | None = None,
    force: bool = False,
    inputs: Iterable[PathArg] = (),
    progress: Callable[[int, int], None] | None = None,
) -> tuple[str, ...]:
    """Write what `simulate` returns, with the design's values and seed as the record "design".

    ``sent_path`` gets the clean payload as a capture of its own. Returns notes on what the
    format of ``path`` could not hold.
    """
    metadata, inputs = describe(design, store_model), list(inputs)
    if sent_path is not None:
        _check_sent(design, path, sent_path)
    done = 0
    with ExitStack() as stack:

        def opened(each: PathArg) -> Writer:
            return stack.enter_context(
                open_writer(
                    each,
                    channels=design.channels,
                    length=design.samples,
                    force=force,
                    inputs=inputs,
                )
            )

        writer, sent = opened(path), None if sent_path is None else opened(sent_path)
        for samples, truth in simulate_blocks(design, seed):
            writer.append(samples, truth=truth)
            if sent and truth.payload is not None:
                sent.append(truth.payload)
            done += samples.shape[1]
            if progress:
                progress(done, design.samples)
        writer.finish(metadata, records={"design": record_of(design, seed)})
        if sent:
            sent.finish(
                Metadata(
                    sample_rate_hz=metadata.sample_rate_hz,
                    nyquist_zone=metadata.nyquist_zone,
                    centre_frequency_hz=metadata.centre_frequency_hz,
                )
            )
    return writer.notes


def _check_sent(design: Design, path: PathArg, sent_path: PathArg) -> None:
    if design.payload is None and not (design.spurs and design.spurs.in_payload):
        raise InputError("the design sends no payload; lower pilot.power, or drop --sent-output")
    first, second = ({file.resolve() for file in output_files(each)} for each in (path, sent_path))
    if first & second:
        raise InputError(f"{sent_path} is also the capture's name; give --sent-output another")
