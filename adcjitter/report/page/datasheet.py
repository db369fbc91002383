"""The sections of the page on a converter's test tones."""

from xml.etree.ElementTree import Element

from ...units import format_quantity
from ..contents import Channel, Contents
from ..plots.pictures import pictures
from ..text import converter, recipe
from ..text.tables import channel_label
from .elements import (
    ChannelTables,
    definitions,
    picture_tag,
    section,
    tag,
    version,
)


def datasheet_sections(contents: Contents, channel: Channel) -> list[Element]:
    document, listed, sections = contents.document, ChannelTables(), []
    drawn = {each.name: [picture_tag(each)] for each in pictures(contents, channel)}
    if fitted := listed.tags("Jitter and noise", converter.fit_table(document)):
        sections.append(section("Jitter and noise", *fitted))
    tones = listed.tags("Tones", converter.tones_table(document, intervals=True))
    sections.append(section("Against input frequency", *drawn["frequency"], *tones))
    if table := listed.tags("Linearity", converter.linearity_table(document)):
        sections.append(section("Linearity", *drawn.get("linearity", ()), *table))
    return listed.cards(channel_label(document, contents.number(channel))) + sections


def datasheet_settings(contents: Contents, channel: Channel) -> list[Element]:
    document = contents.document
    captures = (
        f"{each['file']} ({each['samples']} samples"
        + (f" at {format_quantity(rate, 'S/s', 7)})" if (rate := each["sample_rate_hz"]) else ")")
        for each in document["captures"]
    )
    facts = {
        "Captures": ", ".join(captures),
        "Full scale": document["full_scale"] and f"{document['full_scale']:.10g}",
    }
    content = [definitions(facts | version(document))]
    if document["file"]:
        number = None if channel is None else contents.number(channel)
        content.append(tag("pre", recipe.datasheet_command(document, number)))
    return content
