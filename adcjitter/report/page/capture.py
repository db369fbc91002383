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
from .elements import definitions, folded, note, picture_tag, section, table_tags, tag, version

_HALF_WIDTH = ("correlation", "constellation")


def capture_sections(contents: Contents, channel: Channel) -> Iterator[Element]:
    document, drawn = contents.document, {each.name: each for each in pictures(contents, channel)}

    def take(name: str) -> list[Element]:
        return [picture_tag(drawn.pop(name))] if name in drawn else []

    if table := table_tags(linearity_table(document)):
        yield section("Linearity", *take("linearity"), *table)
    channels = [part for table in tables.correction_tables(document) for part in table_tags(table)]
    channels += [*take("ratios"), *table_tags(tables.signal_table(document))]
    if document["basis"] is not None:
        channels.insert(0, definitions(circumstances(document)))
    tone = [*table_tags(tables.tone_table(document)), *table_tags(tables.harmonics_table(document))]
    if matched := table_tags(tables.matched_tone_table(document)):
        tone += [tag("h3", "With the interleaving mismatch corrected"), *matched]
    leading = [("Channels", channels), ("Tone", tone + take("tone"))]
    is_correction_first = document["sinadr_after_db"] and not document["imd3_dbc"]
    for title, content in leading if is_correction_first else reversed(leading):
        if content:
            yield section(title, *content)
    below = {
        "mismatch": table_tags(tables.mismatch_table(document)),
        "phase_noise": table_tags(tables.band_jitter_table(document)),
        "constellation": table_tags(tables.evm_table(document)),
    }
    for name, picture in list(drawn.items()):
        width = "half" if name in _HALF_WIDTH else "full"
        yield section(picture.title, *take(name), *below.pop(name, ()), class_=width)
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
