"""``adcjitter examples``."""

import shutil
from pathlib import Path

import click

from ..errors import InputError
from ..files.atomic import atomic_output, check_output
from .options import force_option, json_option
from .output import print_json

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds the examples itself; an editable install finds them in the repository.
_HOMES = (_PACKAGE / "examples", _PACKAGE.parent / "captures")


def _example_files() -> list[Path]:
    for home in _HOMES:
        if (home / "demo.toml").is_file():
            return sorted(file for file in home.glob("[!.]*") if file.is_file())
    raise InputError("this installation holds no examples; install adcjitter again")


@click.command("examples")
@click.argument("folder", metavar="DIR", type=click.Path())
@force_option
@json_option
def command(folder: str, force: bool, as_json: bool) -> None:
    """Write the example captures and designs into a folder.

    The manual's commands expect them in a folder named captures.

    \b
    Example:
      adcjitter examples captures
      adcjitter process captures/demo.h5 -o clean.h5
    """
    files, place = _example_files(), Path(folder)
    if place.exists() and not place.is_dir():
        raise InputError(f"{place} is a file; the examples need a folder, so choose another name")
    if place.exists() and place.samefile(files[0].parent):
        raise InputError(f"{place} is where the examples are kept; use them there, or name another")
    place.mkdir(parents=True, exist_ok=True)
    for file in files:
        check_output(place / file.name, force=force)
    for file in files:
        with atomic_output(place / file.name, force=force) as partial:
            shutil.copyfile(file, partial)
    if as_json:
        print_json({"output": folder, "files": [file.name for file in files]})
    else:
        click.echo(f"Wrote {len(files)} files to {folder}:")
        click.echo("\n".join(f"  {file.name}" for file in files))
