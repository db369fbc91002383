import numpy as np
import pytest

from adcjitter import InputError
from adcjitter.units import format_quantity, parse_quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("100e6", "Hz", 1e8),
        ("100 MS/s", "Hz", 1e8),
        ("2.048GHz", "Hz", 2.048e9),
        ("100mhz", "Hz", 1e8),
        ("100mHz", "Hz", 0.1),
        ("−30M", "Hz", -3e7),
        ("2.5ps", "s", 2.5e-12),
        ("3 µs", "s", 3e-6),
        ("5%", "fraction", 0.05),
        ("60 dB", "dB", 60),
    ],
)
def test_quantities_as_engineers_type_them(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize("value", ["", "nan", "1e999", "5 ps", "1,5 MHz", "MHz", True, None])
def test_other_text_is_refused_with_an_example(value):
    with pytest.raises(InputError, match="100MHz"):
        parse_quantity(value, "Hz")


def test_formatted_values_read_back():
    for value in 10 ** np.random.default_rng(0).uniform(-14, 3, 200):
        assert parse_quantity(format_quantity(value, "s", 9), "s") == pytest.approx(value, 1e-8, 0)
