"""Outputs that appear whole or not at all."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError

PathArg = str | os.PathLike[str]


def check_output(path: PathArg, *, force: bool = False, inputs: Iterable[PathArg] = ()) -> None:
    """Refuse an output that would replace an input, or any other file without ``force``."""
    target = Path(path)
    if not target.parent.is_dir():
        raise InputError(f"the folder {target.parent} does not exist; create it or choose another")
    if not target.exists():
        return
    if any(os.path.exists(each) and target.samefile(each) for each in inputs):
        raise InputError(f"{target} is an input, which is never replaced; choose another output")
    if not target.is_file():
        raise InputError(f"{target} is not a regular file; name a file to write")
    if not force:
        raise InputError(f"{target} exists; choose another name, or replace it with --force")


@contextmanager
def atomic_output(
    path: PathArg, *, force: bool = False, inputs: Iterable[PathArg] = ()
) -> Iterator[Path]:
    """Yield a hidden sibling of ``path`` to write, which takes its name only on success."""
    target = Path(path)
    check_output(target, force=force, inputs=inputs)
    partial = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.partial")
    try:
        partial.touch(exist_ok=False)
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        check_output(target, force=force)
        os.replace(partial, target)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(
            f"could not write {target}: {reason}; check the folder's permissions and free space"
        ) from error
    finally:
        if os.path.lexists(partial):
            partial.unlink()
