"""Option types and options that several commands share."""

from typing import Any

import click

from ..errors import InputError
from ..units import Unit, parse_quantity


class Quantity(click.ParamType):
    """A number with an optional unit; with ``many``, a comma-separated list of them."""

    def __init__(self, unit: Unit, *, many: bool = False) -> None:
        self.unit, self.many = unit, many
        self.name = {"Hz": "frequency", "s": "time"}.get(unit, unit)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            if not self.many:
                return parse_quantity(value, self.unit)
            parts = value.split(",") if isinstance(value, str) else value
            return tuple(parse_quantity(part, self.unit) for part in parts)
        except InputError as error:
            self.fail(str(error), param, ctx)


json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
force_option = click.option("--force", is_flag=True, help="Replace an existing output.")
