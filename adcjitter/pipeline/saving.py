"""Write a capture or a result that is in memory."""

import warnings
from dataclasses import fields, replace
from typing import Any

from ..capture.types import Capture, Metadata, Source
from ..capture.writing import write_source
from ..dsp.averaged import averaged_density
from ..errors import InputError
from ..files.atomic import PathArg
from .memory import Result


def as_stored(result: Result) -> Source:
    """Return a result as ``adcjitter process`` would have written it."""
    summary, arrays = result.summary, dict(result._arrays)
    known = {item.name for item in fields(Metadata)}
    stated: dict[str, Any] = result.capture.metadata() if result.capture else {}
    stated |= {key: value for key, value in summary["settings"].items() if key in known}
    stated |= {"sample_rate_hz": summary["sample_rate_hz"], "model": result.model}
    if None not in summary["noise_power"]:
        stated["noise_power"] = summary["noise_power"]
    if stated.get("pilot_hz") is None and None not in summary["pilot_hz"]:
        stated["pilot_hz"] = summary["pilot_hz"]
    if result.capture is not None:
        arrays["input_density"] = averaged_density(result.capture.as_source())
    return replace(
        Capture(result.samples, **stated).as_source(),
        read_jitter_s=lambda start, stop: result.jitter_s[:, start:stop],
        records={"summary": summary},
        arrays=arrays,
    )


def save(path: PathArg, capture: Capture | Result, *, force: bool = False) -> None:
    """Write a capture or a result as HDF5, SigMF, .npy, .mat or CSV.

    Parameters
    ----------
    path : str or Path
        Its extension chooses the format.
    capture : Capture or Result
        In ``.h5``, a result keeps its jitter, model and figures, and all that its report draws.
        A `UserWarning` names whatever another format cannot hold.
    force : bool
        Whether an existing file is replaced; it only ever is by a complete one.

    Returns
    -------
    None

    Examples
    --------
    >>> import adcjitter, tempfile
    >>> capture = adcjitter.simulate(adcjitter.Design({"channels": 2, "samples": 8192}))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     adcjitter.save(f"{folder}/clean.h5", adcjitter.dejitter(capture))
    ...     adcjitter.make_report(f"{folder}/clean.h5").document["kind"]
    'result'
    """
    if not isinstance(capture, Capture | Result):
        raise InputError(
            f"a {type(capture).__name__} is not a capture; give save(path, "
            "adcjitter.Capture(samples, sample_rate_hz=...)), or what dejitter returned"
        )
    source = as_stored(capture) if isinstance(capture, Result) else capture.as_source()
    for note in write_source(path, source, force=force):
        warnings.warn(note, stacklevel=2)
