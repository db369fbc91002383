"""The project's own names for what is stored beside the samples, shared by HDF5 and MATLAB."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..models.var1 import Var1Model
from .arrays import Array, array_source
from .limits import MAX_CHANNELS, MAX_HEADER_BYTES
from .options import ReadOptions
from .types import Metadata, Source, Truth

FORMAT_VERSION = 1
SAMPLES = "samples"
MODEL_KEYS = ("transition", "innovation_cov_s2", "noise_power")
LISTED_KEYS = ("pilot_hz", "also_pilot_hz", "reference_channel", "joins")


def stored_keys(metadata: Metadata) -> dict[str, Any]:
    """Return the attributes that a file states, beside its format version."""
    keys = {name: getattr(metadata, name) for name in ("sample_rate_hz", "pilot_hz", "full_scale")}
    keys |= {
        n: getattr(metadata, n) for n in ("interleave", "nyquist_zone") if getattr(metadata, n) > 1
    }
    keys["centre_frequency_hz"] = metadata.centre_frequency_hz
    keys |= {n: getattr(metadata, n) or None for n in ("reference_channel", "also_pilot_hz")}
    for name in ("channel_names", "joins"):  # As text, which HDF5 does not limit to 64 KiB.
        if getattr(metadata, name):
            keys[name] = json.dumps(list(getattr(metadata, name)))
    return {"format_version": FORMAT_VERSION} | {k: v for k, v in keys.items() if v is not None}


def stored_model(metadata: Metadata) -> dict[str, np.ndarray]:
    parts = {name: getattr(metadata.model, name) for name in MODEL_KEYS[:2] if metadata.model}
    return parts | ({} if metadata.noise_power is None else {"noise_power": metadata.noise_power})


def _single(value: Any) -> Any:
    return np.ravel(value).tolist()[0] if np.size(value) == 1 else value


def check_version(keys: Mapping[str, Any]) -> None:
    version = _single(keys.get("format_version", FORMAT_VERSION))
    try:
        known = float(version) <= FORMAT_VERSION
    except (TypeError, ValueError):
        known = False
    if not known:
        raise InputError(
            f"it has format_version {version}, but this adcjitter reads up to version "
            f"{FORMAT_VERSION}; upgrade adcjitter"
        )


def _channel_names(value: Any, channels: int) -> tuple[str, ...] | None:
    if isinstance(value, str):
        try:
            value = json.loads(value)
        except (ValueError, RecursionError):
            value = [name.strip() for name in value.split(",")]
    elif isinstance(value, list):  # MATLAB pads its rows of text.
        value = [str(name).strip() for name in value]
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != channels:
        return None
    return tuple(map(str, value))


def own_metadata(
    scopes: Sequence[Mapping[str, Any]], channels: int, options: ReadOptions
) -> dict[str, Any]:
    """Return the fields of `Metadata`, but the rate and model, that keys state by our names."""
    keys = {key: value for scope in reversed(scopes) for key, value in scope.items()}
    found: dict[str, Any] = {"channel_names": _channel_names(keys.get("channel_names"), channels)}
    for name in (*LISTED_KEYS, "interleave", "nyquist_zone", "full_scale", "centre_frequency_hz"):
        if name not in keys:
            continue
        value = _single(keys[name])
        try:
            if name not in LISTED_KEYS and (isinstance(value, str) or np.ndim(value)):
                value = float(value) if isinstance(value, str) else str(value)
            if name == "joins" and isinstance(value, str):
                value = value.strip("[] ") or ()
            checker = ReadOptions if name == "full_scale" else Metadata
            found[name] = getattr(checker(**{name: value}), name)
        except ValueError as error:
            if getattr(options, name, None) in (None, ()):
                flag = "--" + name.removesuffix("_hz").replace("_", "-")
                cause = str(error).partition(";")[0] if isinstance(error, InputError) else ""
                mend = f"correct it, or give {flag}" if hasattr(options, name) else "correct it"
                raise InputError(f"its {cause or f'{name} is {value!r}'}; {mend}") from None
    return found


def model_fields(parts: Mapping[str, Any]) -> dict[str, Any]:
    """Return ``model`` and ``noise_power`` from the parts that are stored."""
    matrices = [parts[name] for name in MODEL_KEYS[:2] if name in parts]
    if len(matrices) == 1:
        absent = next(name for name in MODEL_KEYS if name not in parts)
        raise InputError(f"the model lacks {absent}; give both transition and innovation_cov_s2")
    # One channel's matrices may be plain numbers; nothing is broadcast.
    if all(np.ndim(each) == 0 for each in matrices if not isinstance(each, list)):
        matrices = [
            each if isinstance(each, list) else np.reshape(each, (1, 1)) for each in matrices
        ]
    model = Var1Model(*matrices) if matrices else None
    return {
        "model": model,
        "noise_power": Metadata(noise_power=parts.get("noise_power")).noise_power,
    }


def parse_records(texts: Mapping[str, Any]) -> dict[str, Any]:
    records = {}
    for name, text in texts.items():
        try:
            records[name] = json.loads(text)
        except (TypeError, ValueError, RecursionError):
            continue  # Another program's group of the same name.
    return records


def _group(arrays: Mapping[str, Array], prefix: str, most: int) -> dict[str, np.ndarray]:
    found = {n.removeprefix(prefix): a for n, a in arrays.items() if n.startswith(prefix)}
    if sum(array.size for array in found.values()) > most:
        raise InputError(f"{prefix} holds more than {most} values, the limit; remove it")
    return {name: array.whole() for name, array in found.items()}


def read_model(
    arrays: Mapping[str, Array], keys: Mapping[str, Mapping[str, Any]]
) -> dict[str, Any]:
    """Return ``model`` and ``noise_power`` from a file's group of that name."""
    check_version(keys.get("", {}))
    return model_fields({**keys.get("model", {}), **_group(arrays, "model/", 3 * MAX_CHANNELS**2)})


def with_companions(
    source: Source, arrays: Mapping[str, Array], keys: Mapping[str, Mapping[str, Any]]
) -> Source:
    """Add the model, truth, estimate and records that stand beside ``samples``."""

    def reader(name: str) -> Callable[[int, int], np.ndarray] | None:
        if name not in arrays:
            return None
        part = array_source(arrays[name], channels=source.channels)
        if (part.channels, part.length) != (source.channels, source.length):
            raise InputError(
                f"{name} has shape {arrays[name].shape}, but samples has {arrays[SAMPLES].shape}; "
                "make them alike, or remove it"
            )
        return part.read

    truth = (reader("truth/payload"), reader("truth/jitter_s"))

    def read_truth(start: int, stop: int) -> Truth:
        return Truth(*(read(start, stop) if read else None for read in truth))

    is_result = "format_version" in keys[""]
    return replace(
        source,
        read_truth=read_truth if any(truth) else None,
        read_jitter_s=reader("jitter_s"),
        records=parse_records(keys.get("records", {})),
        arrays=_group(arrays, "arrays/", MAX_HEADER_BYTES // 8) if is_result else {},
        **read_model(arrays, keys),
    )
