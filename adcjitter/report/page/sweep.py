"""The sections of the page on a sweep."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element

from ...errors import InputError
from ...study.table import sweep_design, sweep_notes, sweep_table, sweep_verdicts
from ..contents import Contents
from ..plots.pictures import pictures
from ..text import recipe
from .elements import (
    bullets,
    definitions,
    folded,
    note,
    picture_tag,
    section,
    table_tags,
    tag,
    version,
)


def sweep_sections(contents: Contents) -> Iterator[Element]:
    sweep = contents.document
    with suppress(InputError):  # The settings below hold a design that cannot be built here.
        yield section("Design", definitions(dict(sweep_design(sweep))))
    if answers := sweep_verdicts(sweep):
        yield section(
            "Is a pilot needed?" if sweep.get("comparison") else "Best pilot", bullets(answers)
        )
    for picture in pictures(contents):
        yield section(picture.title, picture_tag(picture))
    yield section("All settings", *table_tags(sweep_table(sweep)), *map(note, sweep_notes(sweep)))


def sweep_settings(sweep: Mapping[str, Any]) -> list[Element]:
    return [
        definitions(version(sweep)),
        tag("pre", recipe.sweep_command(sweep)),
        folded("With this as design.toml", recipe.sweep_toml(sweep)),
    ]
