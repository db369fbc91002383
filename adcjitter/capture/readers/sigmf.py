"""Find the recordings of a SigMF pair, collection or archive."""

import json
import os
import posixpath
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...files.text import open_input, read_text
from ..archives import tar_members, zip_members
from ..binary import Bytes
from ..detection import sigmf_pair
from ..joining import noted, side_by_side
from ..limits import MAX_CHANNELS, MAX_HEADER_BYTES, check_count
from ..names import are_channels, listing, natural_key, split_list
from ..options import ReadOptions
from ..types import Source
from .sigmf_recording import recording_source
from .sigmf_times import aligned

_META, _DATA, _COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"


def _parsed(text: str | bytes, name: str, section: str) -> dict[str, Any]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name} is not valid JSON ({error}); correct it or copy it again"
        ) from None
    if not isinstance(document, dict) or not isinstance(document.get(section), dict):
        raise InputError(f"{name} has no {section!r} object, so it is not SigMF; check the file")
    return document


def _document(path: Path, section: str) -> dict[str, Any]:
    return _parsed(read_text(path, limit=MAX_HEADER_BYTES), path.name, section)


def _streams(document: dict[str, Any]) -> list[str]:
    streams = document["collection"].get("core:streams") or []
    check_count(len(streams), "recordings", MAX_CHANNELS)
    # Version 1.0 lists pairs of name and hash; later ones list objects.
    names = [each[0] if isinstance(each, list) else each["name"] for each in streams]
    return [str(name).removesuffix(_META) for name in names]


def _beside(origin: Path, name: str, options: ReadOptions) -> Path:
    """Return the file that metadata name, which must lie in their folder unless asked."""
    path = origin.parent / name
    inside = Path(os.path.realpath(path)).is_relative_to(os.path.realpath(origin.parent))
    if not inside and not options.follow_links:
        raise InputError(
            f"{name[:200]} leads to another file, outside the folder of {origin.name}; give "
            "--follow-links to read it"
        )
    return path


def _pair(meta: Path, options: ReadOptions, stack: ExitStack) -> Source:
    if not meta.is_file():
        raise InputError(
            f"{meta.name} is missing; restore it, or read the data with --dtype and --channels"
        )
    document, notes = _document(meta, "global"), []
    data = meta.with_suffix(_DATA)
    if (name := document["global"].get("core:dataset")) and name != data.name:
        data = _beside(meta, str(name), options)
        is_own = data.name == name and meta.stem in (data.stem, data.name)
        if not is_own and not options.follow_links:
            raise InputError(
                f"core:dataset leads to another file, {str(name)[:200]}; give --follow-links to "
                "read it"
            )
        notes.append(f"read the samples from {data.name}, which core:dataset names")
    if not data.is_file():
        raise InputError(f"its samples, {data.name}, are missing; put them beside {meta.name}")
    source = recording_source(document, Bytes(stack.enter_context(open_input(data))), options)
    return noted(source, *notes, files=(str(meta), str(data)))


def _joined(names: list[str], recording: Callable[[str], Source], options: ReadOptions) -> Source:
    """Return the recordings that ``--dataset`` names, or else all, as channels."""
    leaves = {posixpath.basename(name): name for name in names}
    known = (leaves if len(leaves) == len(names) else {}) | {name: name for name in names}
    wanted = split_list(options.dataset, list(known)) or names
    if not wanted:
        raise InputError("it holds no SigMF recording; check the file")
    if unknown := [name for name in wanted if name not in known]:
        raise InputError(f"it has no {unknown[0]!r}; choose with --dataset among {listing(names)}")
    parts = [recording(known[name]) for name in wanted]
    labels = [posixpath.basename(name) for name in wanted]
    return side_by_side(aligned(parts, labels), labels)


def _archive(path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    file = stack.enter_context(open_input(path))
    found = (zip_members if file.read(2) == b"PK" else tar_members)(file, stack)
    # macOS adds a ._ file of its own beside each one that it packs.
    members = {posixpath.normpath(n): each for n, each in found.items() if "/._" not in f"/{n}"}

    def document(name: str, section: str) -> dict[str, Any]:
        if members[name].size > MAX_HEADER_BYTES:
            raise InputError(f"{name} is over the limit of 64 MiB; remove its annotations")
        return _parsed(members[name].head(MAX_HEADER_BYTES), name, section)

    def recording(stem: str) -> Source:
        metadata = document(stem + _META, "global")
        name = metadata["global"].get("core:dataset")
        name = posixpath.join(posixpath.dirname(stem), str(name)) if name else stem + _DATA
        if not (member := members.get(name) or members.get(stem + _DATA)):
            raise InputError(f"the archive lacks the file {name}; copy or save it again")
        return recording_source(metadata, member.data(), options)

    stems = sorted((n.removesuffix(_META) for n in members if n.endswith(_META)), key=natural_key)
    collections = [name for name in members if name.endswith(_COLLECTION)]
    if collections and not options.dataset:
        by_leaf = {posixpath.basename(stem): stem for stem in stems}
        streams = list(map(posixpath.basename, _streams(document(collections[0], "collection"))))
        if absent := [name for name in streams if name not in by_leaf]:
            raise InputError(f"the archive lacks {listing(absent)}; copy or save it again")
        stems = [by_leaf[name] for name in streams]
    elif len(stems) > 1 and not options.dataset and not are_channels(stems):
        raise InputError(
            f"it holds several recordings; choose with --dataset among {listing(stems)}"
        )
    source = _joined(stems, recording, options)
    return replace(source, layout=source.layout.replace("SigMF", "SigMF archive"))


def named_files(path: Path) -> list[Path]:
    """Return the files that a recording's or a collection's metadata name, without opening them."""
    try:
        if path.suffix.lower() == _COLLECTION:
            streams = _streams(_document(path, "collection"))
            metas = [path.parent / (name + _META) for name in streams]
            return [file for meta in metas for file in (*sigmf_pair(meta), *named_files(meta))]
        name = path.is_file() and _document(path, "global")["global"].get("core:dataset")
    except (ValueError, TypeError, LookupError):
        return []  # Reading it will tell what is wrong.
    return [path.parent / str(name)] if name else []


def read(path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    suffix = path.suffix.lower()
    if suffix == _COLLECTION:
        source = _joined(
            _streams(_document(path, "collection")),
            lambda name: _pair(_beside(path, name + _META, options), options, stack),
            options,
        )
        return replace(source, layout=source.layout.replace("SigMF", "SigMF collection"))
    if suffix in (_META, _DATA) or not path.exists():
        return _pair(path if suffix == _META else sigmf_pair(path)[0], options, stack)
    with open_input(path) as file:
        is_json = file.read(4096).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
    return _pair(path, options, stack) if is_json else _archive(path, options, stack)
