"""Files of named arrays (HDF5, MATLAB, .npz): which arrays are the capture?"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.cells import split_unit
from ..files.time_axis import (
    is_axis_name,
    is_frequency_name,
    rises,
    rises_in_fft_order,
    split_time_unit,
)
from .arrays import Array, array_source
from .channels import keep_channels
from .declared import SPECTRUM, Declared, without_peaks
from .joining import masked, noted, side_by_side
from .layout import LISTED_KEYS, SAMPLES, check_version, own_metadata, with_companions
from .limits import MAX_SEGMENTS
from .names import are_channels, listing, natural_key, split_list
from .options import ReadOptions
from .polar import named_polar
from .rates import stated_rate
from .timing import Times, timed
from .types import Source

_SHORT = 64
_FITTED_TIMES = 2**21
_COMPANIONS = ("model", "truth", "jitter_s", "records", "arrays")
_ABOUT = re.compile(
    r"(?i)(.*/)?(meta|metadata|info|header|config|settings|params|parameters|attrs|acquisition)"
)


def decoded(value: Any) -> Any:
    """Return stored text as a string or a list of strings, and other values as they are."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "SOU":
        texts = [decoded(each) for each in value.ravel().tolist()]
        return texts[0] if len(texts) == 1 else texts
    return value.decode(errors="replace") if isinstance(value, bytes) else value


@dataclass
class Container:
    """The arrays and keys of a file, by their paths."""

    kind: str
    arrays: dict[str, Array] = field(default_factory=dict)
    keys: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The attributes, texts and small variables of each group; the top one is ``""``."""
    links: dict[str, str] = field(default_factory=dict)
    """What leads to other files and was not followed."""
    aliases: dict[str, str] = field(default_factory=dict)
    """Further names of arrays."""
    masks: dict[str, Array] = field(default_factory=dict)
    """Boolean arrays named ``mask``, which hide samples as those of NumPy's masked arrays do."""
    files: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    in_file_order: bool = False
    """Whether the order of the arrays is that of the channels; otherwise their names are sorted."""

    def add(self, array: Array) -> None:
        """Add an array. The fields of a table become arrays, and small ones keys as well."""
        if array.dtype.names and not array.is_numeric:
            for name in array.dtype.names:
                if not array.dtype[name].shape:
                    self.add(_field(array, name))
        elif array.is_numeric:
            self.arrays[array.name] = array
            most = MAX_SEGMENTS if _leaf(array) in LISTED_KEYS else _SHORT
            if 0 < array.size <= most and array.dtype.kind in "iuf":
                self.set_key(array.name, array.fetch((slice(None),) * len(array.shape)))
        elif array.dtype.kind == "b" and _leaf(array).lower().split("_")[-1] == "mask":
            self.masks[array.name] = array

    def set_key(self, path: str, value: Any) -> None:
        group, _, name = path.rpartition("/")
        self.keys.setdefault(group, {}).setdefault(name, decoded(value))

    def scopes(self, array: Array) -> list[dict[str, Any]]:
        """Return the keys that may describe an array, the nearest first."""
        parts = array.name.split("/")
        above = ["/".join(parts[:depth]) for depth in reversed(range(len(parts)))]
        beside = [
            group
            for group in self.keys
            if _ABOUT.fullmatch(group) and group.rpartition("/")[0] in above
        ]
        return [dict(array.keys), *(self.keys.get(group, {}) for group in above + beside)]

    def refuse_links(self, prefix: str = "") -> None:
        for name, target in self.links.items():
            if not prefix or f"{prefix}/".startswith(f"{name}/") or name.startswith(f"{prefix}/"):
                raise InputError(
                    f"{name} is a link to another file, {target[:200]}; give --follow-links to "
                    "read it, or open that file"
                )


def _field(array: Array, name: str) -> Array:
    return replace(
        array,
        name=f"{array.name}/{name}".lstrip("/"),
        dtype=array.dtype[name],
        fetch=lambda index: array.fetch(index)[name],
        prepare=(lambda: _field(array.ready(), name)) if array.prepare else None,
    )


def _leaf(array: Array) -> str:
    return array.name.rpartition("/")[2]


def _unit(array: Array) -> str:
    stated = (array.keys.get(key) for key in ("units", "unit", "unit_string"))
    named = split_unit(_leaf(array))[1] or split_time_unit(_leaf(array))[1]
    return next((unit for unit in stated if isinstance(unit, str) and unit), named)


def _is_axis(array: Array) -> bool:
    if array.size != max(array.shape, default=0) or array.dtype.kind not in "iuf":
        return False
    if is_axis_name(split_unit(_leaf(array))[0], surely=True):
        return True
    if not is_axis_name(split_unit(_leaf(array))[0]) or array.name == SAMPLES:
        return False
    return rises(array_source(array).read(0, 4096)[0])


def _is_frequency_axis(array: Array) -> bool:
    is_vector = array.size == max(array.shape, default=0) > 1 and array.dtype.kind in "iuf"
    if not is_vector or not is_frequency_name(split_unit(_leaf(array))[0], _unit(array)):
        return False
    return rises_in_fft_order(array_source(array).read(0, 4096)[0])


def _refuse_spectrum(container: Container, chosen: list[Array], length: int) -> None:
    """Refuse arrays beside a frequency axis that can belong to no others."""
    alike = [each for each in container.arrays.values() if length in each.shape]
    axes = [each for each in alike if _is_frequency_axis(each)]
    if axes and set(alike) <= {*axes, *chosen}:
        raise InputError(SPECTRUM)


def _plausible(container: Container, arrays: list[Array], notes: list[str]) -> list[Array]:
    arrays = [each for each in arrays if each.size > 1 and not _is_axis(each)]
    longest = max((max(each.shape) for each in arrays), default=0)
    kept = [each for each in arrays if longest < _SHORT or 16 * max(each.shape) > longest]
    if left := sorted(each.name for each in set(arrays) - set(kept) if each.size > _SHORT):
        notes.append(f"left out the much shorter {listing(left)}; --dataset chooses otherwise")
    return (
        kept if container.in_file_order else sorted(kept, key=lambda each: natural_key(each.name))
    )


def _candidates(arrays: list[Array]) -> str:
    largest = sorted(arrays, key=lambda each: -each.size)
    return listing([f"{each.name} ({' x '.join(map(str, each.shape))})" for each in largest], 20)


def _named(container: Container, wanted: str, notes: list[str]) -> list[Array]:
    wanted, arrays = wanted.strip("/"), container.arrays
    for name in (wanted, container.aliases.get(wanted, ""), wanted.replace(".", "/")):
        if name in arrays:
            return [arrays[name]]
    container.refuse_links(wanted)
    inside = [
        array
        for name, array in arrays.items()
        if name.startswith(f"{wanted}/") or fnmatchcase(name, wanted)
    ]
    by_leaf = [array for array in arrays.values() if _leaf(array) == wanted]
    if found := _plausible(container, inside, notes) or (by_leaf if len(by_leaf) == 1 else []):
        return found
    others = _candidates([each for each in arrays.values() if each.size > 1]) or "none"
    raise InputError(f"it has no numeric array {wanted!r}; the candidates for --dataset: {others}")


def choose(container: Container, options: ReadOptions, notes: list[str]) -> list[Array]:
    """Return the arrays that hold the samples, or list the candidates."""
    arrays = container.arrays
    if options.dataset:
        wanted = split_list(options.dataset, list(arrays))
        return [array for name in wanted for array in _named(container, name, notes)]
    if SAMPLES in arrays and (arrays[SAMPLES].size != 1 or "format_version" in container.keys[""]):
        return [arrays[SAMPLES]]
    if SAMPLES in container.aliases:
        return [arrays[container.aliases[SAMPLES]]]
    container.refuse_links()
    own = ("truth/", "model/", "arrays/")
    found = _plausible(
        container, [each for each in arrays.values() if not each.name.startswith(own)], notes
    )
    if not found:
        raise InputError(f"this {container.kind} file holds no array of samples; check the file")
    if len(found) == 2:
        _refuse_spectrum(container, found, max(found[0].shape))
    is_polar = named_polar([_leaf(each) for each in found])
    if len(found) > 1 and not (is_polar or are_channels([each.name for each in found])):
        raise InputError(
            f"several arrays could be the capture; choose with --dataset among {_candidates(found)}"
        )
    return found


def _timed(
    source: Source, times: Source, name: str, unit: str, options: ReadOptions, notes: list[str]
) -> Source:
    """Take the rate and any lost rows from the first channel of ``times``."""
    if times.length > _FITTED_TIMES:
        # A long record that ends where its start predicts has lost no rows, and is not read whole.
        values = Times(times, times.length)
        rows = (0, _FITTED_TIMES - 1, times.length - 1)
        first, middle, last = (float(values[row : row + 1][0]) for row in rows)
        step = (middle - first) / rows[1]
        rounding = 4 * float(np.spacing(times.dtype.type(abs(last)))) * times.length / rows[1]
        allowed = 0.5 * step + (rounding if times.dtype.kind == "f" else 0)
        if abs(last - first - step * rows[2]) <= allowed:
            times = replace(times, length=_FITTED_TIMES)
    return timed(source, times, name, unit, options, notes)


def without_time_row(source: Source, options: ReadOptions) -> Source:
    """Take a first row that alone rises evenly as the time or index that it is."""
    if source.channels < 2 or source.length < 8 or options.channels == source.channels:
        return source
    head = source.read(0, 1024)
    steps = np.diff(head.real.astype(float), axis=1)
    with np.errstate(invalid="ignore", over="ignore"):
        usual = np.median(steps, axis=1, keepdims=True)
        ramps = (np.abs(steps - usual) < 0.05 * usual).mean(axis=1) > 0.9
    if not ramps[0] or ramps.all() or not rises(head[0].real) or head[0].imag.any():
        return source
    notes = [f"left out the first row, a time or index; --channels {source.channels} keeps it"]
    times = replace(source, read=lambda *span: source.read(*span).real, dtype=head.real.dtype)
    rest = keep_channels(source, range(1, source.channels))
    return noted(_timed(rest, times, "", "", options, notes), *notes)


def _without_masked(
    source: Source, array: Array, container: Container, as_source: Callable[[Array], Source]
) -> Source:
    """Mark as missing what a mask beside the array hides, and what equals its fill value."""
    folder = array.name.rpartition("/")[0]
    beside = (container.masks.get(n) for n in (f"{array.name}_mask", f"{folder}/mask".lstrip("/")))
    if mask := next((each for each in beside if each and each.shape == array.shape), None):
        flags = as_source(replace(mask, dtype=np.dtype(np.uint8), prepare=None))
        if (flags.channels, flags.length) == (source.channels, source.length):
            note = f"took the samples as missing where {mask.name} is true"
            return noted(masked(source, lambda _, *span: flags.read(*span) != 0), note)
    fill = np.ravel(array.keys.get("_FillValue", array.keys.get("missing_value", ())))
    if len(fill) == 1 and fill.dtype.kind in "iuf" and not np.isnan(fill[0]):
        note = f"took {fill[0]:g}, its stated fill value, as missing"
        return noted(masked(source, lambda values, *_: values == fill[0]), note)
    return source


def _short_names(arrays: list[Array]) -> list[str]:
    leaves = [_leaf(array) for array in arrays]
    return leaves if len(set(leaves)) == len(leaves) else [array.name for array in arrays]


def container_source(
    container: Container,
    options: ReadOptions,
    refine: Callable[[Source, Array, dict[str, Any]], Source] | None = None,
) -> Source:
    """Return the capture in a file of named arrays. ``refine`` adds a vendor's rules."""
    notes = list(container.notes)
    top = container.keys.setdefault("", {})
    check_version(top)
    chosen = choose(container, options, notes)
    is_own = [array.name for array in chosen] == [SAMPLES]
    versioned = is_own and "format_version" in top
    parts = []
    axis = 0 if versioned and options.channels is None else None
    as_source = partial(array_source, channels=options.channels, iq=options.iq, channel_axis=axis)
    declared = Declared.of([] if versioned else container.scopes(chosen[0]))
    for array in chosen:
        scopes = container.scopes(array)
        own = Declared.of([] if versioned else scopes)
        own.refuse_other_data()
        part = _without_masked(as_source(array), array, container, as_source)
        rate = stated_rate([declared.per_sample(keys, part) for keys in scopes], options, notes)
        part = replace(part, sample_rate_hz=rate, **own_metadata(scopes, part.channels, options))
        if not versioned:
            part = without_time_row(part, options)
        if part.channels == 2 and not part.is_complex and "iq" in _leaf(array).lower().split("_"):
            part = replace(part, channel_names=part.channel_names or ("I", "Q"))
        parts.append(own.with_caveats(refine(part, array, scopes[1]) if refine else part))
    source = side_by_side(parts, _short_names(chosen))
    if not (versioned or source.sample_rate_hz or options.sample_rate_hz):
        _refuse_spectrum(container, chosen, source.length)
    source = declared.segmented(source) if declared.segments > 1 else source
    if is_own:
        if linked := [name for name in container.links if name.split("/")[0] in _COMPANIONS]:
            notes.append(f"left out {listing(linked)}, kept in other files; give --follow-links")
        source = with_companions(source, container.arrays, container.keys)
    folder = chosen[0].name.rpartition("/")[0]
    axes = [
        array
        for array in container.arrays.values()
        if array.name.rpartition("/")[0] in (folder, "")
        and array.size == source.length
        and array not in chosen
        and _is_axis(array)
    ]
    if axes and not versioned:
        times = max(axes, key=lambda each: (each.dtype.kind == "f", len(each.name)))
        source = _timed(source, array_source(times), _leaf(times), _unit(times), options, notes)
    where = listing([array.name for array in chosen], 4)
    layout = f"{container.kind}, {where}" if where else container.kind
    source = noted(source, *notes, layout=layout, files=tuple(container.files))
    if versioned:
        return replace(source, has_own_names=True)
    is_apart = len(chosen) == source.channels
    units = [_unit(array) for array in chosen] if is_apart else []
    return declared.paired(without_peaks(source, options), options, units, is_apart)
