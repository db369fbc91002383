import io
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from adcjitter import load

VOLTS = np.random.default_rng(3).normal(size=(2, 100)).round(4)
TEK_KEYS = ["Record Length,1.0e+02,", "Sample Interval,2.0e-06,s", ",,", "Source,CH{},"]


def rows(line, header="", values=VOLTS):
    return header + "".join(f"{line(n, a, b)}\n" for n, (a, b) in enumerate(values.T))


def saved(values, **settings):
    text = io.StringIO()
    np.savetxt(text, values, **settings)
    return text.getvalue()


def tek(n, channel, value):
    return f"{TEK_KEYS[n].format(channel) if n < 4 else ',,'},  {n * 2e-6:.9f},  {value},"


# Each holds VOLTS at 500 kS/s.
TIMED = {
    "unnamed time": rows(lambda n, a, b: f"{n * 2e-6},{a},{b}"),
    "rounded time": rows(lambda n, a, b: f"{np.float32(n * 2e-6 - 1e-4):.7e},{a},{b}"),
    "noisy time": rows(lambda n, a, b: f"{(n + 0.02 * a) * 2e-6},{a},{b}"),
    "time last": rows(lambda n, a, b: f"{a},{b},{n * 2e-6}", "a,b,t\n"),
    "index and time": rows(lambda n, a, b: f"{n},{n * 2e-6},{a},{b}"),
    "unit in the name": rows(lambda n, a, b: f"{n * 2},{a},{b}", "Tiempo (µs),a,b\n"),
    "PicoScope": rows(
        lambda n, a, b: f"{n * 0.002:.3f};{a};{b}".replace(".", ","),
        "Time;Channel A;Channel B\n(ms);(V);(V)\n\n",
    ),
    "Rigol": rows(
        lambda n, a, b: f"{n},{a},{b},", "X,CH1,CH2,Start,Increment,\nSequence,WATT,VOLT,0,2e-6,\n"
    ),
    "older Tektronix": rows(lambda n, a, b: tek(n, 1, a) + tek(n, 2, b)),
    "LabVIEW": rows(
        lambda n, a, b: f"\t{a}\t{b}",
        "LabVIEW Measurement\t\nSamples\t100\t100\t\nDelta_X\t2.0E-6\t2.0E-6\t\n"
        "***End_of_Header***\t\t\t\nX_Value\tV0\tV1\tComment\n",
    ),
    "comment": saved(VOLTS.T, header="fs = 0.5 MSa/s"),
    "unit in the key": rows(lambda n, a, b: f"{a},{b}", "Sample rate (kS/s),500\nA,B\n"),
    "a row a channel": saved([np.arange(100) * 2e-6, *VOLTS], delimiter=","),
    "named rows": "fs,5e5\n" + "".join(f"v,{','.join(map(str, row))}\n" for row in VOLTS),
}


@pytest.mark.parametrize("form", TIMED)
def test_time_is_never_a_channel(file, form):
    capture = load(file(TIMED[form]))
    assert_array_equal(capture.samples, VOLTS)
    assert capture.sample_rate_hz == 5e5


def test_a_ramp_that_is_a_signal_can_be_kept(file):
    assert len(load(file(rows(lambda n, a, b: f"{a},{n}", "CH1,CH2\n"))).samples) == 2
    path = file(rows(lambda n, a, b: f"{a},{n}"))
    assert "--channels 2" in load(path).notes[0]
    assert_array_equal(load(path, channels=2).samples, [VOLTS[0], np.arange(100)])


@pytest.mark.parametrize("mark", [",", " ", "\t", ";"])
@pytest.mark.parametrize("shape", [(1, 5000), (3, 500), (500, 40)])
def test_the_longer_side_is_time(file, mark, shape):
    values = np.random.default_rng(4).integers(-99, 99, shape)
    samples = load(file(saved(values, delimiter=mark, fmt="%d"))).samples
    assert_array_equal(samples, values if shape[0] < shape[1] else values.T)


def test_a_row_that_was_cut_short(file, refusal):
    assert "truncated" in refusal(file(saved(VOLTS)[:-200]))


@pytest.mark.parametrize(
    "text",
    [
        saved(VOLTS[0] + 1j * VOLTS[1]),
        saved([VOLTS[0] + 1j * VOLTS[1]], delimiter=","),
        rows(lambda n, a, b: f"{a}{b:+}i"),
        rows(lambda n, a, b: f"{a} {'-' if b < 0 else '+'} {abs(b)}i"),
        rows(lambda n, a, b: f"{n},{complex(a, b)}", "index,z\n"),
        rows(lambda n, a, b: f"{b},{a}", "Q,I\n"),
    ],
    ids=range(6),
)
def test_complex_numbers(file, text):
    assert_array_equal(load(file(text)).samples, [VOLTS[0] + 1j * VOLTS[1]])


def test_plain_numbers_among_complex_ones(file):
    assert load(file("1+2j\n3\n-4j\n5e-1-6e+1j\n")).samples.tolist() == [
        [1 + 2j, 3, -4j, 0.5 - 60j]
    ]


@pytest.mark.parametrize(
    ("header", "rate_hz"),
    [
        ("Sample rate,1,000,000", 1e6),
        ("Sample rate: 1.000.000 Hz", 1e6),
        ("Sample rate;2,5;MHz", 2.5e6),
        ("Sample rate;48.000", None),
    ],
)
def test_marks_in_a_stated_rate(file, header, rate_hz):
    body = rows(lambda n, a, b: f"{a};{b}".replace(".", ","), "A;B\n")
    capture = load(file(f"{header}\n{body}"))
    assert capture.sample_rate_hz == rate_hz
    assert bool(capture.notes) == (rate_hz is None)


def test_lost_rows_become_a_gap(file):
    lines = TIMED["unnamed time"].splitlines()
    samples = load(file("\n".join(lines[:40] + lines[43:]))).samples
    assert_array_equal(samples, np.where(np.isin(np.arange(100), [40, 41, 42]), np.nan, VOLTS))


@pytest.mark.parametrize("header", ["time,a,b\n", ""])
def test_two_records_in_one_file_and_the_advice_on_them(file, refusal, header):
    message = refusal(path := file(header + TIMED["unnamed time"] * 2))
    assert "data row 101" in message
    capture = load(path, sample_rate_hz=re.search(r"--sample-rate (\S+)", message)[1])
    assert (capture.sample_rate_hz, capture.joins) == (5e5, (100,))
    assert_array_equal(capture.samples, np.tile(VOLTS, 2))


def test_fewer_rows_than_the_header_states(file):
    assert "truncated" in load(file("Record Length,500\n" + TIMED["unnamed time"])).notes[0]


WAVE = np.rint(1500 * np.sin(np.arange(200) * 0.7)).astype(int)
ILA_NAMES = "Sample in Buffer,Sample in Window,TRIGGER,adc[11:0],valid,count[3:0]\n"


def ila(radix, spelling, codes):
    stated = f"Radix - UNSIGNED,UNSIGNED,UNSIGNED,{radix},HEX,HEX\n" if radix else ""
    lines = (f"{n},{n},0,{code:{spelling}},1,{n % 16:x}\n" for n, code in enumerate(codes))
    return ILA_NAMES + stated + "".join(lines)


@pytest.mark.parametrize(
    ("radix", "spelling"),
    [("HEX", "03x"), ("BINARY", "012b"), ("OCTAL", "04o"), (None, "03x"), (None, "012b")],
)
def test_ila_signed_and_offset_codes(file, radix, spelling):
    assert_array_equal(load(file(ila(radix, spelling, WAVE % 4096))).samples, [WAVE])
    path = file(ila(radix, spelling, WAVE + 2048))
    assert_array_equal(load(path, offset_binary=12).samples, [WAVE])
    assert load(path, hex_codes="signed").samples[0, 0] == -2048


def test_ila_decimal_codes_and_faults(file, refusal):
    text = ila("SIGNED", "d", WAVE)
    assert_array_equal(load(file(text.lower())).samples, [WAVE])
    assert "line 202" in refusal(file(text[:-8]))
    windows = re.sub(r"\n1(\d\d),1\d\d,", r"\n1\1,\1,", text)
    assert load(file(windows)).joins == (100,)
    assert "Radix" in refusal(file(ila(None, "d", [123, 456, 789])))
