import numpy as np
import pytest

from adcjitter.clocks import fit_clock, fit_file
from adcjitter.clocks.rinex import parse_rinex_clocks

HEADER = f"{'     3.04           C':60}RINEX VERSION / TYPE\n{'':60}END OF HEADER\n"
RECORDS = """\
AR SITE00XYZ 1980 01 07 00 00  0.000000  2   -0.125000000000E-06  0.100000000000E-10
AS G01  1980 01 07 00 00  0.000000  4    0.250000000000D-03 0.100000000000D-10
   -0.100000000000E-11  0.100000000000E-13
CR SITE 1980 01 07 00 00 15.000000  1    0.900000000000E+00
AS G01  1980 01 07 00 00 30.000000  2    0.500000000000E-03-0.100000000000E-10
"""


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_records_of_either_layout(newline):
    times, readings, names = parse_rinex_clocks((HEADER + RECORDS).replace("\n", newline))
    assert (times.tolist(), names) == ([86400, 86430], ["SITE00XYZ", "G01"])
    np.testing.assert_array_equal(readings, [[-0.125e-6, np.nan], [0.25e-3, 0.5e-3]])


def test_one_clock_of_a_file_can_be_fitted(tmp_path):
    phase = 1e-9 * np.random.default_rng(0).standard_normal((2, 60))
    lines = [
        f"AS G0{n + 1}  2020 01 01 00 {minute:02}  0.000000  1   {phase[n, minute]:19.12E}\n"
        for minute in range(60)
        for n in range(2)
    ]
    path = tmp_path / "day.clk"
    path.write_text(HEADER + "".join(lines))
    expected = fit_clock(phase[1], 60).allan_dev
    np.testing.assert_allclose(fit_file(path, column="G02").allan_dev, expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + RECORDS[:-21], "line 7"),
        (HEADER + RECORDS[:-50], "line 7"),
        (HEADER + RECORDS.replace("01 07", "13 07"), "line 3"),
        (HEADER, "no AS or AR"),
        (HEADER[:90], "END OF HEADER"),
        (HEADER.replace("  C", "  O") + RECORDS, "no clock data"),
    ],
)
def test_a_damaged_file_is_explained(run, tmp_path, text, words):
    path = tmp_path / "day.clk"
    path.write_text(text)
    assert words in run.error("clock", "ensemble", path)


def test_esas_masers_are_steadier_against_the_group_than_against_the_files_scale(
    run, outside_data, tmp_path
):
    path, output = outside_data / "clocks" / "esa15253.clk.gz", tmp_path / "group.csv"
    result = run.json("clock", "ensemble", path, "-o", output)
    assert (result["clocks"], result["epochs"]) == (158, 288)
    for maser in ("AMC2", "WTZR", "NYAL"):
        before = fit_file(path, column=maser).hadamard_dev[0]
        assert fit_file(output, column=f"{maser}_s").hadamard_dev[0] < before / 4
