import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from adcjitter import InputError
from adcjitter.files.table import parse_table, read_table
from adcjitter.files.time_axis import fit_even_times


def saved_by_someone(rng, values):
    """Return the bytes of a table with a random mix of the ways in which people save one."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    mark = pick(",", ";", "\t", "|", " ", ", ")
    decimal = "." if "," in mark else pick(".", ",")
    quote, end = pick("", "", '"'), pick("", mark)

    def line(cells):
        return mark.join(f"{quote}{cell}{quote}" for cell in cells) + end

    names = [f"größe{column}" for column in range(values.shape[1])]
    lines = pick([], ["Bench 2 after warm-up"], ["# exported", "Operator: nobody", ""])
    lines += [line(names), *pick([], [line(["(mV)"] * len(names))])]
    for row in values.tolist():
        lines += [line(repr(value).replace(".", decimal) for value in row)]
        lines += [pick("", mark * (len(names) - 1) + end)] * (rng.random() < 0.05)
    newline = pick("\n", "\r\n", "\r")
    text = newline.join(lines) + newline * pick(0, 1, 3)
    data = text.encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"))
    return pick(data, gzip.compress(data)), tuple(names)


@pytest.mark.parametrize("seed", range(10))
def test_any_mix_of_spellings_gives_the_same_numbers(tmp_path, seed):
    rng = np.random.default_rng(seed)
    for _ in range(20):
        shape = (rng.integers(3, 40), rng.integers(1, 5))
        values = rng.normal(size=shape) * 10.0 ** rng.integers(-15, 15)
        values[1:][rng.random(shape)[1:] < 0.05] = np.nan
        data, names = saved_by_someone(rng, values)
        (tmp_path / "x.csv").write_bytes(data)
        table = read_table(tmp_path / "x.csv")
        assert_array_equal(table.values, values, err_msg=repr(data[:200]))
        assert table.names == names


def test_noise_is_read_or_refused_by_name():
    rng = np.random.default_rng(0)
    pieces = [*"0123456789" * 2, *',,;;\t\t|  \n\n\n\n..--e"#:=()', "nan", "time", "ms", "sep="]
    outcomes = set()
    for _ in range(1500):
        try:
            table = parse_table("".join(rng.choice(pieces, rng.integers(1, 40))))
        except InputError as error:
            assert ";" in str(error)
            outcomes.add("refused")
        else:
            assert table.values.shape[1] == len(table.names) == len(table.units)
            outcomes.add("read")
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("−2.5", -2.5),
        ("1.5D+03", 1500),
        ("0x1F", 31),
        ("10 kHz", 1e4),
        ("2.5ps", 2.5e-12),
        ("1.234.567,5", 1234567.5),
        ("1,234,567.5", 1234567.5),
        ("1\u202f234,5", 1234.5),
        ("1970-01-02T00:00:01", 86401),
        ("#N/A", np.nan),
        ("", np.nan),
    ],
)
def test_spellings_of_a_number(cell, value):
    assert_array_equal(parse_table(f"a;b\n7;4\n5;{cell}\n6;8\n").values[:, 1], [4, value, 8])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a;b\n1,234;5\n2,345;7\n", "line 2.*decimals or thousands"),
        ("12,34\n56,78\n11,25\n", "line 1.*one number.*or two"),
        ("a,b\n1,5,2,25\n3,5,4,75\n", "line 2.*twice as many"),
        ("a,b\n1.5,2\n3.5,4O\n5,6\n", "line 3.*'4O' is not a number"),
        ("a,b\n1.5,2\n3.5,4\n5.5,1\n6.", "line 5.*cut short"),
        ("a,b\n1.5,2\n3.5,4\nsecond run\n5,6\n", "line 4.*among the numbers"),
        ("only words\nhere\n", "no row of numbers"),
        ("1.5," * 5000, "columns, over 4096"),
    ],
    ids=lambda each: each[:20],
)
def test_ambiguous_tables_name_their_line(text, words):
    with pytest.raises(InputError, match=words):
        parse_table(text)


def test_one_column_with_decimal_commas():
    assert parse_table("x\n1,7\n2,3\n3,5\n").values.tolist() == [[1.7], [2.3], [3.5]]
    assert_array_equal(parse_table("x\n1,7\nnan\n-0,3\n").values, [[1.7], [np.nan], [-0.3]])


def test_the_decimal_mark_can_be_stated():
    assert parse_table("a;b\n1,234;5\n", "comma").values.tolist() == [[1.234, 5]]
    assert parse_table("a;b\n1,234;5\n", "point").values.tolist() == [[1234, 5]]


def test_keys_units_and_what_was_left_out():
    table = parse_table("Carrier: 10 MHz\ntime_ms,x [ns],who\n0,4,me\n\n2,inf,me\n4,1,you\nEnd\n")
    assert table.preamble == {"Carrier": "10 MHz"}
    assert (table.names, table.time_column()) == (("time_ms", "x"), 0)
    assert_allclose(table.seconds(0), [0, 2e-3, 4e-3])
    assert_allclose(table.seconds(1), [4e-9, np.nan, 1e-9])
    for word in ("End", "blank rows", "infinite", "who"):
        assert word in " ".join(table.notes)


def test_a_long_table_keeps_its_rows_and_line_numbers():
    values = np.random.default_rng(1).normal(size=(20_000, 2))
    lines = [f"{a!r},{b!r}" for a, b in values.tolist()]
    assert_array_equal(parse_table("\n".join(lines)).values, values)
    lines[-5] = "1.5,2x"
    with pytest.raises(InputError, match="line 19996"):
        parse_table("\n".join(lines))


@pytest.mark.parametrize("seed", range(20))
def test_the_grid_behind_rounded_times_with_lost_rows(seed):
    rng = np.random.default_rng(seed)
    step = 10 ** rng.uniform(-11, 2)
    kept = np.delete(np.arange(500), rng.integers(1, 499, 5))
    grid = fit_even_times([float(f"{time:.5e}") for time in (kept - rng.uniform(0, 500)) * step])
    assert_array_equal(grid.positions, kept)
    assert grid.step == pytest.approx(step, rel=grid.tolerance, abs=0)
    assert fit_even_times(np.cumsum(rng.exponential(step, 500))) is None


def test_a_stray_word_in_the_first_row_does_not_make_it_the_heading():
    with pytest.raises(InputError, match=r"line 2: 'about 0.080' is not a number"):
        parse_table("time (s),phase (ns)\n0,about 0.080\n1,0.5\n2,0.7\n3,0.9\n")
