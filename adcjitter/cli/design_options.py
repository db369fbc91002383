"""Options that change a design's keys from the command line."""

from typing import Any

import click

_DEEPEST = 8


def _items(text: str) -> list[str]:
    """Split at the commas that no brackets enclose."""
    items, depth = [""], 0
    for character in text:
        depth += (character == "[") - (character == "]")
        if depth > _DEEPEST:
            raise click.BadParameter(f"brackets nest more than {_DEEPEST} deep; flatten them")
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    return items


def typed_value(text: str) -> Any:
    """Read ``text`` as a TOML value, a comma-separated list of such, or plain text."""
    import tomllib

    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        text = text.strip()
    if len(items := _items(text)) > 1:
        return [typed_value(item) for item in items]
    if text.startswith("[") and text.endswith("]"):
        return [typed_value(item) for item in _items(text[1:-1])]
    return {"true": True, "false": False, "default": None}.get(text.lower(), text)


def assignments(
    ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]
) -> dict[str, Any]:
    """Turn repeated ``KEY=VALUE`` options into values by key."""
    values = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not equals:
            raise click.BadParameter(f"{text!r} has no '='; write it like clock.jitter_rms=2%")
        values[key.strip()] = typed_value(value)
    return values


set_option = click.option(
    "--set",
    "changes",
    multiple=True,
    metavar="KEY=VALUE",
    callback=assignments,
    help="Change any design key, such as clock.correlation=1. KEY=default unsets it. Repeatable.",
)
