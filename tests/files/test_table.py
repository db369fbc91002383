import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from adcjitter import InputError
from adcjitter.files.table import parse_table, read_table
from adcjitter.files.time_axis import fit_even_times
from tests.properties import quick


@st.composite
def saved_by_someone(draw):
    """Return a table's bytes in any mix of the ways in which people save one, and its content."""

    def pick(*choices):
        return draw(st.sampled_from(choices))

    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = (draw(st.integers(3, 40)), draw(st.integers(1, 4)))
    values = rng.normal(size=shape) * 10.0 ** draw(st.integers(-15, 15))
    values[1:][rng.random(shape)[1:] < 0.05] = np.nan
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
    return pick(bytes, gzip.compress)(data), values, tuple(names)


@quick(150)
@given(saved_by_someone())
def test_any_mix_of_spellings_gives_the_same_numbers(tmp_path, saved):
    data, values, names = saved
    (tmp_path / "x.csv").write_bytes(data)
    table = read_table(tmp_path / "x.csv")
    assert_array_equal(table.values, values)
    assert table.names == names


PIECES = [*"0123456789" * 2, *',,;;\t\t|  \n\n\n\n..--e"#:=()m∞', "nan", "time", "ms", "sep="]


@quick(400)
@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=60).map("".join))
def test_noise_is_read_or_refused_with_a_mend(text):
    try:
        table = parse_table(text)
    except InputError as error:
        assert ";" in str(error)
    else:
        assert table.values.shape[1] == len(table.names) == len(table.units)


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
        ("399.5m", 0.3995),
        ("-2n", -2e-9),
        ("9.91E+37", np.nan),
        ("-∞", np.nan),
        ("9.8e37", 9.8e37),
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
        ("a,b\n1,2\n3," + "9" * 50_000 + "x\n", "line 3.*not a number"),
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


@quick(40)
@given(st.floats(-11, 2), st.lists(st.integers(1, 498), min_size=1, max_size=3), st.floats(0, 500))
def test_the_grid_behind_rounded_times_with_lost_rows(monkeypatch, exponent, lost, start):
    monkeypatch.setattr("adcjitter.files.time_axis._BLOCK_ROWS", 64)
    step = 10**exponent
    kept = np.delete(np.arange(500), lost)
    grid = fit_even_times([float(f"{time:.5e}") for time in (kept - start) * step])
    assert_array_equal(grid.positions, kept)
    assert grid.step == pytest.approx(step, rel=2e-5, abs=0)
    assert grid.scatter == 0
    assert fit_even_times(np.cumsum(np.random.default_rng(0).exponential(step, 500))) is None


@pytest.mark.parametrize("word", ["∞", "-∞", "OVLD", "Over Range", "+OVER", "1.#INF", "9.9E37"])
@pytest.mark.parametrize("row", [0, 2, 4])
def test_an_overload_in_any_row_is_missing_and_counted(word, row):
    lines = [f"{n}.0,{word if n == row else 0.5}" for n in range(5)]
    table = parse_table("\n".join(["Time,A", "(us),(V)", *lines]))
    assert (table.names, table.units) == (("Time", "A"), ("us", "V"))
    assert np.flatnonzero(np.isnan(table.values[:, 1])).tolist() == [row]
    assert "took 1 " in table.notes[0]


def test_other_words_are_never_lost_in_silence():
    with pytest.raises(InputError, match="line 3: 'ERR' is not a number"):
        parse_table("Time,A\n(us),(V)\n0.0,ERR\n0.1,0.5\n0.2,0.7\n")
    table = parse_table("t,x\n" + "".join(f"{n},{n / 7 if n < 5 else 'lost'}\n" for n in range(90)))
    assert "85 cells of text in column x" in table.notes[0]


def test_a_stray_word_in_the_first_row_does_not_make_it_the_heading():
    with pytest.raises(InputError, match=r"line 2: 'about 0.080' is not a number"):
        parse_table("time (s),phase (ns)\n0,about 0.080\n1,0.5\n2,0.7\n3,0.9\n")
