"""Simulate straight into a file, in bounded memory."""

from collections.abc import Callable, Iterable

from ..capture.writing import open_writer
from ..files.atomic import PathArg
from .design import Design
from .simulate import describe, simulate_blocks


def simulate_file(
    design: Design,
    path: PathArg,
    *,
    seed: int = 0,
    store_model: bool = False,
    force: bool = False,
    inputs: Iterable[PathArg] = (),
    progress: Callable[[int, int], None] | None = None,
) -> tuple[str, ...]:
    """Write what `simulate` returns, with the design's values and seed as the record "design".

    Returns notes on what the file's format could not hold.
    """
    metadata = describe(design, store_model)
    done = 0
    with open_writer(
        path, channels=design.channels, length=design.samples, force=force, inputs=inputs
    ) as writer:
        for samples, truth in simulate_blocks(design, seed):
            writer.append(samples, truth=truth)
            done += samples.shape[1]
            if progress:
                progress(done, design.samples)
        writer.finish(metadata, records={"design": {"values": dict(design.values), "seed": seed}})
    return writer.notes
