"""Outputs that appear whole or not at all."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from ..runtime.interrupts import on_stop, uninterrupted
from .lock import locked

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
def writing(target: PathArg) -> Iterator[None]:
    """Word a failure of the system as one to write ``target``, unless it names another folder."""
    try:
        yield
    except OSError as error:
        if isinstance(error.filename, str | os.PathLike):
            folder = Path(error.filename).absolute().parent
            if folder != Path(target).absolute().parent:
                raise
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(
            f"could not write {target}: {reason}; check the folder's permissions and free space"
        ) from error


@contextmanager
def atomic_output(
    path: PathArg, *, force: bool = False, inputs: Iterable[PathArg] = ()
) -> Iterator[Path]:
    """Yield a hidden sibling of ``path`` to write, which takes its name only on success."""
    with atomic_outputs([Path(path)], force=force, inputs=inputs) as (partial,), writing(path):
        yield partial


@contextmanager
def atomic_outputs(
    targets: Sequence[Path], *, force: bool = False, inputs: Iterable[PathArg] = ()
) -> Iterator[tuple[Path, ...]]:
    """Yield a hidden sibling of each target, for files of one folder that belong together.

    The first target is the one that readers open. It never stands beside files of another run,
    even if this process is killed. Of two writers without ``force``, the later one is refused.
    """
    protected = list(inputs)
    for target in targets:
        check_output(target, force=force, inputs=protected)
    partials = tuple(_hidden(target, "partial") for target in targets)

    @uninterrupted()
    def discard() -> None:
        for partial in partials:
            with suppress(OSError):
                partial.unlink()

    with on_stop(discard):
        try:
            with writing(targets[0]):
                for partial in partials:
                    partial.touch(exist_ok=False)
            yield partials
            with writing(targets[0]):
                for partial in partials:
                    with partial.open("rb+") as file:
                        os.fsync(file.fileno())
                with locked(targets[0]), uninterrupted():
                    _publish(partials, targets, force)
        finally:
            discard()


def _hidden(target: Path, ending: str) -> Path:
    return target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.{ending}")


def _publish(partials: Sequence[Path], targets: Sequence[Path], force: bool) -> None:
    """Give the files their names, the first one last. After a failure, put the old ones back."""
    for target in targets:
        check_output(target, force=force)
    in_the_way = [each for each in targets if force and len(targets) > 1 and each.exists()]
    earlier = {target: _hidden(target, "earlier") for target in in_the_way}
    with ExitStack() as undo:
        for target, aside in earlier.items():
            os.replace(target, aside)
            undo.callback(os.replace, aside, target)
        for partial, target in zip(partials[::-1], targets[::-1], strict=True):
            _rename(partial, target, force)
            undo.callback(target.unlink)
        undo.pop_all()
    for aside in earlier.values():
        aside.unlink()


def _rename(partial: Path, target: Path, force: bool) -> None:
    if not force:
        try:
            os.link(partial, target)  # Unlike a rename, this fails if the name has been taken.
            return
        except OSError:  # That, or the file system has no links.
            check_output(target)
    os.replace(partial, target)
