import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adcjitter import InputError
from adcjitter.files.text import read_text
from adcjitter.files.toml import check_keys, read_toml
from tests.properties import quick


@pytest.fixture
def file(tmp_path):
    def write(data):
        (tmp_path / "x").write_bytes(data if isinstance(data, bytes) else data.encode())
        return tmp_path / "x"

    return write


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_toml_as_editors_save_it(file, encoding, newline):
    text = '[clock]\njitter = "2 µs"\nband = [1e3, 2e3]\n'.replace("\n", newline)
    assert read_toml(file(text.encode(encoding))) == {
        "clock": {"jitter": "2 µs", "band": [1e3, 2e3]}
    }


@pytest.mark.parametrize(
    ("line", "mend"),
    [
        ("x = “a”", "straight quotes"),
        ("x = −1", "plain hyphen"),
        ("x = 1,5", "decimal point"),
        ("x = .5", "digit on both sides"),
        ("x = True", "lower case"),
        ('x = "C:\\data"', "single quotes"),
        ("x = 100 MHz", "quote text and units"),
        ("x = 5%", "quote text and units"),
    ],
)
def test_toml_mistakes_get_their_mend(file, line, mend):
    with pytest.raises(InputError, match=f"line 2.*{mend}"):
        read_toml(file(f"a = 1\n{line}\nb = 2\n"))


@quick(60)
@given(
    st.lists(st.text("a1,µ€ ", min_size=1, max_size=30), min_size=1, max_size=9),
    st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    st.integers(5, 23),
)
def test_text_is_the_same_wherever_its_pieces_end(file, monkeypatch, lines, end, encoding, size):
    monkeypatch.setattr("adcjitter.files.text._PIECE_BYTES", size)
    assert read_text(file(end.join([*lines, ""]).encode(encoding))) == "\n".join([*lines, ""])


def test_toml_nested_without_end(file):
    with pytest.raises(InputError, match="too deeply"):
        read_toml(file("x = " + "[" * 5000))


@pytest.mark.parametrize("key", ["sample_rate", "smaple_rate_hz", "Sample_Rate_Hz"])
def test_a_misspelt_key_gets_the_right_one(key):
    with pytest.raises(InputError, match="did you mean 'sample_rate_hz'"):
        check_keys({key: 1}, ["samples", "sample_rate_hz"], "the design")


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"PK\x03\x04" + bytes(range(30)), "workbook"),
        (bytes(range(256)), "binary data"),
        (gzip.compress(b"1\n" * 100, mtime=0)[:-6], "truncated or damaged gzip"),
        ("1\n2\n".encode("utf-16")[:-1], "truncated or damaged utf-16"),
    ],
    ids=range(4),
)
def test_what_is_not_text(file, data, words):
    with pytest.raises(InputError, match=words):
        read_text(file(data))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_limit_is_on_the_unpacked_size(file, pack):
    path = file(pack(b"1\n" * 5000))
    assert len(read_text(path, limit=10_000)) == 10_000
    with pytest.raises(InputError, match="limit"):
        read_text(path, limit=9999)
