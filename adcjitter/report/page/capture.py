"""The sections of the page on a capture or a result."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from ...units import format_quantity
from ..contents import Channel, Contents
from ..figures import centre_text
from ..plots.pictures import pictures
from ..text import recipe, tables
from ..text.circumstances import circumstances
from ..text.converter import linearity_table
from .elements import (
    ChannelTables,
    definitions,
    folded,
    note,
    picture_tag,
    section,
    table_tags,
    tag,
    version,
)


def capture_sections(contents: Contents, channel: Channel) -> list[Element]:
    listed = ChannelTables()
    sections = list(_sections(contents, channel, listed))
    cards = listed.cards(tables.channel_label(contents.document, contents.number(channel)))
    place = sum(each.get("id") == "array" for each in sections)  # It is of all channels, and leads.
    return sections[:place] + cards + sections[place:]


def _sections(contents: Contents, channel: Channel, listed: ChannelTables) -> Iterator[Element]:
    document, drawn = contents.document, {each.name: each for each in pictures(contents, channel)}

    def take(name: str) -> list[Element]:
        return [picture_tag(drawn.pop(name))] if name in drawn else []

    def correction() -> tuple[str, list[Element]]:
        facts = circumstances(document) if document["basis"] is not None else {}
        content = [definitions(facts)] * bool(facts)
        content += listed.tags("Correction", *tables.correction_tables(document))
        content += [note(f"Assumption: {each}") for each in document.get("assumptions") or ()]
        return "Channels", content + take("ratios") + listed.tags(
            "Signal", tables.signal_table(document)
        )

    def tone() -> tuple[str, list[Element]]:
        content = listed.tags("Tone", tables.tone_table(document), tables.harmonics_table(document))
        title = "With the interleaving mismatch corrected"
        if matched := listed.tags(title, tables.matched_tone_table(document)):
            content += [tag("h3", title, class_="wide"), *matched]
        return "Tone", content + take("tone")

    if table := table_tags(tables.array_table(document)):
        yield section("Array", *table, *take("eigenvalues"), id="array")
    if table := listed.tags("Linearity", linearity_table(document)):
        yield section("Linearity", *take("linearity"), *table)
    is_correction_first = document["sinadr_after_db"] and not document["imd3_dbc"]
    for title, content in (correction(), tone()) if is_correction_first else (tone(), correction()):
        if content:
            yield section(title, *content)
    below = {
        "mismatch": listed.tags("Interleaving mismatch", tables.mismatch_table(document)),
        "phase_noise": listed.tags("Jitter in the band", tables.band_jitter_table(document)),
        "constellation": listed.tags("Symbols", tables.evm_table(document)),
    }
    for name, picture in list(drawn.items()):
        yield section(picture.title, *take(name), *below.pop(name, ()))
    for name, content in below.items():  # The plotted channel has no such figure, but another has.
        if content:
            yield section(name.replace("_", " ").capitalize(), *content)


def capture_settings(contents: Contents, channel: Channel) -> list[Element]:
    found, number, document = contents.measured, contents.number(channel), contents.document
    source, rate = found.source, found.source.sample_rate_hz
    is_worst = channel is None and source.channels - len(source.reference_channel) > 1
    facts = {
        "Input": document["input"],
        "Read as": source.layout,
        "Samples": f"{source.channels} × {source.length}, "
        + ("complex" if source.is_complex else "real"),
        "Sample rate": format_quantity(rate, "S/s", 7) if rate else "not stated",
        "Interleave": source.interleave > 1 and source.interleave,
        "Nyquist zone": source.nyquist_zone > 1 and source.nyquist_zone,
        "Digital mixer": source.centre_frequency_hz and centre_text(source.centre_frequency_hz, 7),
        "Full scale": source.full_scale and f"{source.full_scale:.10g}",
        "Plotted channel": source.channels > 1
        and tables.channel_label(document, number) + ", the worst" * is_worst,
    }
    content = [definitions(facts | version(document))]
    if commands := recipe.capture_commands(document):
        chosen = recipe.report_flags(found.options, None if channel is None else number)
        content.append(tag("pre", "\n".join(commands) + chosen))
    design = source.records.get("design")
    if isinstance(design, dict) and isinstance(design.get("values"), dict):
        values = recipe.design_toml(design["values"])
        origin = f"Simulated with seed {design.get('seed')} from"
        content.append(
            folded(f"{origin} this design", values)
            if values
            else note(f"{origin} the default design.")
        )
    return content
