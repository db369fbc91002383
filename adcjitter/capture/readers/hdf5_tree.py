"""List an HDF5 file's arrays and attributes, without leaving the file unless asked to."""

import math
import posixpath
import re
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...errors import InputError
from ..arrays import Array, Index, as_complex, complex_type, iq_fields
from ..container import Container, decoded
from ..joining import gap_type, missing
from ..limits import MAX_DEPTH, MAX_HEADER_BYTES, check_count, check_fits

_MAX_CELLS = 1024
_MATLAB_NUMBERS = ("double", "single", "int", "uint")


def _refuse_newer(error: Exception) -> None:
    """Tell a file that a later HDF5 wrote, such as one with its native complex type."""
    if re.search(r"bad (\w+ )*version number|unknown datatype class", str(error)):
        raise InputError(
            f"it uses a feature that this h5py's HDF5 {h5py.version.hdf5_version} does not know, "
            "such as the native complex type of HDF5 2.0; upgrade h5py (pip install -U h5py), or "
            "save complex samples as a compound of r and i"
        ) from None


def open_hdf5(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r", locking="best-effort", rdcc_nbytes=2**23)
    except OSError as error:
        if "lock" in str(error) or "already open" in str(error):
            raise InputError("another program is writing it; close it there first") from None
        _refuse_newer(error)
        cause = "truncated" if "truncated" in str(error) else "damaged"
        raise InputError(f"this HDF5 file is {cause}; copy or save it again") from None


def attributes(item: h5py.HLObject) -> dict[str, Any]:
    found = {}
    for name in item.attrs:
        try:
            value = item.attrs[name]
        except (OSError, TypeError):
            continue  # A type that NumPy lacks cannot be one of the keys that are looked for.
        if not isinstance(value, h5py.Empty):
            found[str(name)] = decoded(value)
    return found


def _load_filters(dataset: h5py.Dataset) -> None:
    plist = dataset.id.get_create_plist()
    for code, *_ in map(plist.get_filter, range(plist.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            import_module("hdf5plugin")
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{dataset.name} is compressed with HDF5 filter {code}, which is not installed; "
                "save it with gzip or without compression"
            )


def _checked(array: Array, dataset: h5py.Dataset) -> Array:
    """Refuse an array that was declared but not written; mark unwritten chunks as missing."""
    array, chunks = replace(array, prepare=None), dataset.chunks
    if dataset.is_virtual or dataset.external or not array.size:
        return array
    grid = [-(-size // step) for size, step in zip(array.shape, chunks or array.shape, strict=True)]
    held = dataset.id.get_num_chunks() if chunks else int(dataset.id.get_storage_size() > 0)
    if 100 * held < math.prod(grid):
        raise InputError(
            f"{array.name} declares shape {array.shape}, but next to none of it was written; "
            "check that the recording finished"
        )
    if chunks:
        size = math.prod(chunks) * array.dtype.itemsize
        check_fits(size, f"one chunk of {array.name}", "save it in smaller chunks", 2**30)
    if held >= math.prod(grid) or not array.is_numeric:
        return array
    written = np.zeros(grid, bool)
    dataset.id.chunk_iter(
        lambda chunk: written.__setitem__(tuple(np.floor_divide(chunk.chunk_offset, chunks)), True)
    )
    fields = iq_fields(array.dtype)
    dtype = complex_type(array.dtype[0]) if fields else gap_type(array.dtype)

    def fetch(index: Index) -> np.ndarray:
        values = array.fetch(index)
        values = as_complex(values[fields[0]], values[fields[1]]) if fields else values
        spans = zip(index, array.shape, chunks, strict=True)
        cells = np.ix_(*(np.arange(*part.indices(size)) // step for part, size, step in spans))
        return np.where(written[cells], values, missing((), dtype)).astype(dtype, copy=False)

    note = f"parts of {array.name} were never written, and are marked as missing"
    return replace(array, dtype=dtype, fetch=fetch, notes=(note,))


def dataset_array(name: str, dataset: h5py.Dataset) -> Array:
    def fetch(index: Index) -> np.ndarray:
        _load_filters(dataset)
        return np.asarray(dataset[index])

    array = Array(name, dataset.shape, dataset.dtype, fetch, attributes(dataset))
    return replace(array, prepare=lambda: _checked(array, dataset))


def _transposed(array: Array) -> Array:
    return replace(
        array,
        shape=array.shape[::-1],
        fetch=lambda index: array.fetch(index[::-1]).T,
        prepare=(lambda: _transposed(array.ready())) if array.prepare else None,
    )


def other_files(dataset: h5py.Dataset) -> list[str]:
    """Return the files, other than its own, in which a dataset keeps its values."""
    if not dataset.is_virtual:
        return [name for name, _, _ in dataset.external or ()]
    plist = dataset.id.get_create_plist()
    names = map(plist.get_virtual_filename, range(plist.get_virtual_count()))
    # A source in the same file may itself be a link, so it counts as well.
    return [dataset.file.filename if name == "." else name for name in names]


class _Walk:
    def __init__(self, path: Path, follow_links: bool, is_matlab: bool) -> None:
        self.is_matlab = is_matlab
        self.container = Container("HDF5")
        self.folder, self.follow_links = path.parent, follow_links
        self.seen: dict[Any, str] = {}
        self.aliases: dict[str, str] = {}
        self.count = self.text_bytes = 0

    def group(self, group: h5py.Group, path: str) -> None:
        keys = attributes(group)
        if "MATLAB_sparse" in keys or path.count("/") > MAX_DEPTH:
            return
        self.container.keys[path] = keys
        self.count += len(group)
        check_count(self.count, "objects")
        for name in group:
            if name not in ("#refs#", "#subsystem#"):
                self.member(group, name, posixpath.join(path, str(name)))

    def member(self, group: h5py.Group, name: str, path: str) -> None:
        link = group.get(name, getlink=True)
        if isinstance(link, h5py.SoftLink):
            target = posixpath.join("/", posixpath.dirname(path), link.path)
            self.aliases[path] = posixpath.normpath(target).strip("/")
            return
        if isinstance(link, h5py.ExternalLink):
            if not self.follow_links:
                self.container.links[path] = link.filename
                return
            if group.get(name) is None:
                raise InputError(f"{path} links to {link.filename}, which is missing; restore it")
            self.container.files.append(group[name].file.filename)
        self.item(group[name], path)

    def item(self, item: h5py.HLObject, path: str) -> None:
        if item.id in self.seen:
            self.aliases[path] = self.seen[item.id]
        elif isinstance(item, h5py.Group):
            self.seen[item.id] = path
            self.group(item, path)
        elif isinstance(item, h5py.Dataset):
            self.seen[item.id] = path
            self.dataset(item, path)

    def dataset(self, dataset: h5py.Dataset, path: str) -> None:
        if others := other_files(dataset):
            if not self.follow_links:
                self.container.links[path] = others[0]
                return
            for other in others:
                # HDF5 would fill the part of a missing file with zeros.
                found = [each for each in (self.folder / other, Path(other)) if each.is_file()]
                if not found:
                    raise InputError(f"{path} is kept in {other}, which is missing; restore it")
                self.container.files.append(str(found[0]))
        try:
            array = dataset_array(path, dataset)
        except TypeError:
            self.container.notes.append(f"left out {path}, whose type this h5py cannot read")
            return
        if dataset.shape is None or "MATLAB_empty" in array.keys:
            return
        matlab = array.keys.get("MATLAB_class")
        if matlab == "char" or h5py.check_string_dtype(array.dtype):
            self.text(array, path, matlab is not None)
        elif h5py.check_ref_dtype(array.dtype) is h5py.Reference and self.is_matlab:
            self.cells(dataset, path)
        elif matlab is None:
            self.container.add(array)
        elif str(matlab).startswith(_MATLAB_NUMBERS):
            self.container.kind = "MATLAB v7.3"
            self.container.add(_transposed(array))

    def cells(self, dataset: h5py.Dataset, path: str) -> None:
        """Add the contents of a MATLAB cell array, or of one field of a struct array."""
        if dataset.size > _MAX_CELLS or path.count("{") > MAX_DEPTH:
            self.container.notes.append(f"left out {path}, which has over {_MAX_CELLS} cells")
            return
        self.count += dataset.size
        check_count(self.count, "objects")
        parent, _, name = path.rpartition("/")
        is_cell = "MATLAB_class" in dataset.attrs
        for at, reference in enumerate(np.ravel(dataset[()]), 1):
            if reference:
                inner = f"{path}{{{at}}}" if is_cell else f"{parent}({at})/{name}"
                self.item(dataset.file[reference], inner)

    def text(self, array: Array, path: str, is_matlab: bool) -> None:
        size = array.size * array.dtype.itemsize
        if (is_matlab or array.size <= 1024) and self.text_bytes + size <= MAX_HEADER_BYTES:
            self.text_bytes += size
            value = array.fetch((slice(None),) * len(array.shape))
            if is_matlab:
                self.container.set_key(
                    path, value.astype("<u2").tobytes().decode("utf-16-le", "replace")
                )
            else:
                self.container.set_key(path, value)

    def resolve_aliases(self) -> None:
        """Resolve soft links by name, since HDF5 would follow them into other files."""
        container = self.container
        for alias, target in self.aliases.items():
            for _ in range(MAX_DEPTH):
                target = self.aliases.get(target, target)
            for name, file in list(container.links.items()):
                if f"{target}/".startswith(f"{name}/"):
                    container.links[alias] = file
            if target in container.arrays:
                container.aliases[alias] = target


def read_tree(file: h5py.File, path: Path, follow_links: bool) -> Container:
    walk = _Walk(path, follow_links, is_matlab="#refs#" in list(file))
    walk.seen[file["/"].id] = ""
    try:
        walk.group(file, "")
    except (KeyError, OSError, RuntimeError) as error:
        _refuse_newer(error)
        raise
    walk.resolve_aliases()
    return walk.container
