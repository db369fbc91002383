"""However a file is damaged, the clock commands give strict JSON or a refusal.

FUZZ_EXAMPLES=20000 makes this a long, random search.
"""

import json
import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from adcjitter.cli import cli

LONG = int(os.environ.get("FUZZ_EXAMPLES", 0))
CASES = {path.name: path.read_text() for path in (Path(__file__).parent / "cases").iterdir()}
RINEX = "3.00 C RINEX VERSION / TYPE\nEND OF HEADER\n" + "".join(
    f"AS G0{clock} 2009 04 01 00 {minute:02} 0.0 1 {(minute * clock) ** 3 % 17}.0E-09\n"
    for minute in range(12)
    for clock in (1, 2, 3)
)
GROUP = "time_s,A_ns,B_ns\n" + "".join(f"{n},{n**3 % 17},{n**5 % 13}\n" for n in range(20))
LOGS = [
    "\n".join(text.split("\n")[:30]) for name, text in sorted(CASES.items()) if "fswp" not in name
]
SEEDS = {
    "counter": ("fit", [*LOGS, GROUP.replace("A_ns", "channel")]),
    "group": ("ensemble", [GROUP]),
    "rinex": ("ensemble", [RINEX]),
    "traces": ("jitter", [CASES["fswp_two_traces.dat"], "f,a,g,b\n1,-90,2,-80\n9,-99,8,-88\n"]),
}
OPTIONS = {
    "fit": "--interval=1 --carrier=5MHz --label=chA --unit=Hz --unit=deg --kind=frequency "
    "--column=2 --decimal=comma --tau=2",
    "ensemble": "--interval=1 --sigma=1e-9 --external-reference",
    "jitter": "--carrier=1e8 --trace=2 --column=2 --band=2,1e4 --input=1e6 --decimal=comma",
}
PIECES = st.text(max_size=4) | st.sampled_from(
    [
        *'\n,; \t"#-.0',
        "nan",
        "inf",
        "1e308",
        "1e-320",
        "e29",
        "e-29",
        "9" * 30,
        "chB",
        "\nTrace;7;\n",
    ]
)


@st.composite
def damaged(draw, texts):
    text = draw(st.sampled_from(texts))
    for _ in range(draw(st.integers(0, 3))):
        if draw(st.booleans()):
            at, length = draw(st.integers(0, len(text))), draw(st.sampled_from([0, 1, 5, 50, 5000]))
            text = text[:at] + draw(PIECES) + text[at + length :]
        else:
            text = text.replace(draw(st.sampled_from(",;. \n015")), draw(PIECES))
    return text


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", SEEDS)
@settings(max_examples=LONG or 40, derandomize=not LONG, deadline=None, database=None)
@given(data=st.data())
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, name, data):
    command, texts = SEEDS[name]
    path = tmp_path_factory.getbasetemp() / f"damaged-{name}.txt"
    path.write_text(data.draw(damaged(texts)), encoding="utf-8")
    usual = ["--interval=1"] if command == "fit" and data.draw(st.booleans()) else []
    options = data.draw(st.lists(st.sampled_from(OPTIONS[command].split()), max_size=3))
    arguments = ["clock", command, str(path), "--json", *usual, *options]
    result = CliRunner().invoke(cli, arguments, catch_exceptions=False)
    if result.exit_code:
        assert result.exit_code == 2 and result.stderr.startswith("Error: ")
    else:
        assert "warnings" in json.loads(result.stdout, parse_constant=pytest.fail)
