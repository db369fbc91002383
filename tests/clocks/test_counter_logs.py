"""Logs as counters write them: nothing is merged, dropped or reinterpreted in silence."""

from pathlib import Path

import numpy as np
import pytest

from adcjitter.clocks import fit_clock

CASES = Path(__file__).parent / "cases"
A, B = np.random.default_rng(0).normal(0, [[50e-12], [200e-12]], (2, 120))
N = np.arange(120)
EACH_SECOND = ("--interval", 1)


@pytest.fixture
def log(tmp_path):
    def write(rows, header=""):
        (path := tmp_path / "log.txt").write_text("\n".join([header, *map(str, rows), ""]).lstrip())
        return path

    return write


def allan(phase):
    return pytest.approx(fit_clock(phase, 1).allan_dev[0], rel=0.01, abs=0)


def warned(result, words):
    return any(words in warning for warning in result["warnings"])


@pytest.mark.parametrize(
    ("name", "options", "deviation", "words"),
    [
        ("counter_hz.txt", [*EACH_SECOND, "--carrier", "5MHz"], 9.378e-11, "frequency in Hz"),
        ("text_cells_become_gaps.csv", [], 1.014e-10, "86"),
        ("ticc_missed_pulses.txt", EACH_SECOND, 8.565e-11, "3 missed pulse"),
    ],
)
def test_cases(run, name, options, deviation, words):
    result = run.json("clock", "fit", CASES / name, *options)
    np.testing.assert_allclose(result["allan_dev"][0], deviation, rtol=1e-3)
    assert warned(result, words)


def test_each_channel_of_a_timestamp_log_can_be_chosen(run):
    path = CASES / "ticc_two_channels.txt"
    assert "(chA, chB)" in run.error("clock", "fit", path, *EACH_SECOND)
    assert "choose from chA, chB" in run.error("clock", "fit", path, "--label", "chC")
    for first, label in enumerate(["chA", "chB"]):
        result = run.json("clock", "fit", path, *EACH_SECOND, "--label", label)
        assert result["allan_dev"][0] == allan(np.loadtxt(path, usecols=0)[first::2])


@pytest.mark.parametrize(
    ("header", "row", "labels"),
    [
        ("", "{label} {stamp:.13f}", ("A", "B")),
        ("time_s,clock,phase_s", "{n},{label},{phase}", ("Rb 1", "maser")),
        ("time_s;channel;phase_s", "{n};{label};{phase}", ("1", "2")),
        ("time_s,state,name,phase_s", "{n},OK,{label},{phase}", ("G01", "E05")),
    ],
)
def test_rows_of_several_clocks(run, log, header, row, labels):
    rows = [
        row.format(n=n, label=label, phase=phase[n], stamp=n + 0.25 + phase[n])
        for n in N
        for label, phase in zip(labels, (A, B), strict=True)
    ]
    path = log([*rows, "End of log"], header)
    for command in ("fit", "ensemble"):
        assert ", ".join(labels) in run.error("clock", command, path, *EACH_SECOND)
    result = run.json("clock", "fit", path, *EACH_SECOND, "--label", labels[1])
    assert result["allan_dev"][0] == allan(B)


def test_states_are_not_clocks(run, log):
    rows = [f"{n},{A[n]},{'LOCKED' if n < 90 else 'HOLDOVER'}" for n in N]
    result = run.json("clock", "fit", log(rows, "time_s,phase_s,state"))
    assert result["allan_dev"][0] == allan(A) and warned(result, "LOCKED, HOLDOVER")


def test_text_among_the_readings_is_counted(run, log):
    rows = [f"{n},{A[n] if n < 50 else 'no signal'}" for n in N]
    result = run.json("clock", "fit", log(rows, "time_s,phase_s"))
    assert result["allan_dev"][0] == allan(A[:50]) and warned(result, "70 of 120")


@pytest.mark.parametrize("wrap", [np.inf, 100, 10])
def test_timestamps_with_missed_pulses_and_wraps(run, log, wrap):
    kept = np.delete(N, [17, 18, 60])
    result = run.json("clock", "fit", log(kept % wrap + 0.5 + A[kept]), *EACH_SECOND)
    assert result["allan_dev"][0] == allan(np.where(np.isin(N, kept), A, np.nan))
    assert warned(result, "3 missed")


@pytest.mark.parametrize(
    ("readings", "options", "words"),
    [
        ((A - 1e-11) % 1, [], "whole periods of 1 s"),
        (A + (N == 40), [], "whole periods of 1 s"),
        ((A * 360e7 + 9 * N) % 360, ["--unit", "deg", "--carrier", "10MHz"], "periods of 100 ns"),
        (10 * (1 + np.diff(A)), ["--carrier", "10MHz"], "frequency in MHz"),
    ],
)
def test_what_is_mended_is_said(run, log, readings, options, words):
    result = run.json("clock", "fit", log(readings), *EACH_SECOND, *options)
    assert result["allan_dev"][0] == allan(A) and warned(result, words)


@pytest.mark.parametrize(
    ("header", "readings", "options", "words"),
    [
        ("", 5e6 * (1 + A), ["--unit", "Hz", "--carrier", "10MHz"], "lie near 5 MHz"),
        ("", 10 * (1 + A), ["--unit", "Hz", "--carrier", "10MHz"], "lie near 10 Hz"),
        ("", 10 * (1 + A), [], "phase in seconds"),
        ("", A, ["--kind", "frequency", "--carrier", "10MHz"], "offsets in Hz"),
        ("", A, ["--carrier", "10MHz"], "as seconds"),
        ("", A, ["--unit", "ns"], "no real clock"),
        ("", np.rint(A * 1e10), [], "phase in seconds"),
        ("phase_ns", A * 1e9, ["--unit", "ps"], "gives phase_ns in ns"),
        ("frequency", A, ["--kind", "phase"], "as phase"),
        ("", 1.7e9 + N + 1e3 * A, [], "64-bit"),
        ("", A + 1e-7 * (N == 70), [], "outliers"),
        ("", np.column_stack([A, B + 1e-6]).ravel(), [], "2 clocks took turns"),
    ],
)
def test_a_contradiction_is_pointed_out(run, log, header, readings, options, words):
    assert warned(run.json("clock", "fit", log(readings, header), *EACH_SECOND, *options), words)


@pytest.mark.parametrize(
    ("readings", "words"),
    [
        (5e6 * (1 + A), "--unit Hz"),
        (10 * N + A, "timestamps 10 s apart"),
        (np.sort(np.r_[N + A, 30.4]), "reading 32 comes 0.4 s"),
        (np.sort(np.r_[N + A, N + B + 3e-6]), "one clock's rows"),
    ],
)
def test_a_misreading_is_refused(run, log, readings, words):
    assert words in run.error("clock", "fit", log(readings), *EACH_SECOND)


@pytest.mark.parametrize("readings", [A, A + 1e-7 * N, A + 0.3, 1000.5 + N + A, np.cumsum(A)])
def test_a_sound_log_draws_no_warning(run, log, readings):
    assert not run.json("clock", "fit", log(readings), *EACH_SECOND)["warnings"]
