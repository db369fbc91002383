from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from adcjitter import tracking

CAPTURES = Path(__file__).resolve().parents[2] / "captures"
MODEL = (CAPTURES / "target.toml").read_text()
READINGS = "position\n140\n310\n455\n590\n"
MOTOR = 'plant = "dc_motor"\njitter_std_s = "0.1 ms"\nvoltage_density_v2_hz = 1e-6\n'


@pytest.fixture
def files(tmp_path):
    """Writes the readings and the model, and returns the command's arguments."""

    def write(readings=READINGS, model=MODEL):
        for name, text in (("in.csv", readings), ("model.toml", model)):
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        model_path, output = tmp_path / "model.toml", tmp_path / "out.csv"
        return "track", tmp_path / "in.csv", "--model", model_path, "-o", output

    return write


def written(arguments):
    return np.genfromtxt(arguments[-1], delimiter=",", names=True)


@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("kalman", ()),
        ("jkf", ()),
        ("decorrelate", ()),
        ("augmented", ("jitter_s",)),
        ("particle", ("effective_particles",)),
    ],
)
def test_the_example_gives_what_the_library_does(run, files, target, name, more):
    arguments = files((CAPTURES / "target.csv").read_text())
    summary = run.json(*arguments, "--filter", name)
    expected = tracking.track(np.loadtxt(CAPTURES / "target.csv", skiprows=2), target, filter=name)
    table = written(arguments)
    assert table.dtype.names == ("x0", "x1", "std0", "std1", *more)
    assert_allclose([table["x0"], table["x1"]], expected.state)
    assert (summary["filter"], summary["readings"], summary["states"]) == (name, 400, 2)
    assert_allclose(summary["final_std"], expected.std[:, -1])


@pytest.mark.parametrize(
    "text",
    [
        "140.5\nnan\n455\n590\n",
        "position\n140.5\nNaN\n455\n590\n",
        "time_s,position\n0.5,140.5\n1,\n1.5,455\n2,590\n",
        "time_s,position\n0.5,140.5\n1.5,455\n2,590\n",
        "index,position\n1,140.5\n3,455\n4,590\n",
        "Run 7\r\ntime (ms);position\r\n500;140,5\r\n1000;\r\n1500;455\r\n2000;590\r\n".encode(
            "utf-16"
        ),
    ],
)
def test_forms_of_a_table_with_a_missing_reading(run, files, target, text):
    expected = tracking.track([140.5, np.nan, 455, 590], target).state[:, -1]
    assert_allclose(run.json(*files(text))["final_state"], expected)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("u,shunt\n1,0.16\n2,0.35\n", ()),
        ("shunt,drive\n0.16,1\n0.35,2\n", ()),
        ("drive,spare,shunt\n1,7,0.16\n2,3,0.35\n", ("--columns", "shunt,1")),
    ],
)
def test_inputs_are_found(run, files, text, options):
    motor = tracking.dc_motor_model(jitter_std_s=1e-4, voltage_density_v2_hz=1e-6)
    expected = tracking.track([0.16, 0.35], motor, inputs=[1, 2]).state[:, -1]
    assert_allclose(run.json(*files(text, MOTOR), *options)["final_state"], expected)


@pytest.mark.parametrize(
    ("steps", "interval_s"), [([1, 2, 5, 7, 10, 13], 0.5), ([*range(1, 9), 12, 13], 0.51)]
)
def test_absent_rows_are_missing_readings(run, files, target, steps, interval_s):
    arguments = files("time_s,x\n" + "".join(f"{n * interval_s},{140 * n}\n" for n in steps))
    assert f"skip {13 - len(steps)} step" in run(*arguments).stderr
    readings = [140 * n if n in steps else np.nan for n in range(1, 14)]
    expected = tracking.track(readings, target).state[0, np.subtract(steps, 1)]
    assert_allclose(written(arguments)["x0"], expected)


def test_a_missing_time_is_named_and_its_reading_kept(run, files):
    arguments = files("time_s,x\n0.5,150\n,300\n1.5,450\n2,600\n")
    assert "time of reading 2 is missing" in run(*arguments).stderr
    assert_allclose(written(arguments)["x0"], [150, 300, 450, 600])


def test_true_times_are_used_only_when_asked(run, files, target):
    arguments = files("time_s,position\n0.5,150\n1.17,351\n1.48,444\n2,600\n")
    assert "--use-times" in run(*arguments).stderr
    run(*arguments, "--force", "--filter", "kalman", "--use-times")
    table = written(arguments)
    assert_allclose(table["x0"], 300 * table["time_s"])


def test_measured_steps_come_from_a_file_beside_the_model(run, files, target, tmp_path):
    (tmp_path / "steps.csv").write_text("step_ms\n400\n450\n650\n")
    arguments = files(model=MODEL + 'measured_steps_s = "steps.csv"\n')
    model = replace(target, step_distribution="measured", measured_steps_s=[0.4, 0.45, 0.65])
    expected = tracking.track([140, 310, 455, 590], model, filter="particle").state[:, -1]
    assert_allclose(run.json(*arguments, "--filter", "particle")["final_state"], expected)
    run.error(*arguments[:-1], tmp_path / "steps.csv", "--force")
    assert (tmp_path / "steps.csv").read_text().startswith("step_ms")


def test_nothing_is_replaced_unasked(run, files):
    arguments = files()
    arguments[-1].write_text("mine")
    assert "--force" in run.error(*arguments)
    assert arguments[-1].read_text() == "mine"
    run.error(*arguments[:-1], arguments[1], "--force")
    assert arguments[1].read_text() == READINGS


@pytest.mark.parametrize(
    ("readings", "model", "options", "message"),
    [
        (READINGS, MODEL.replace("[[225]]", "225"), (), "noise_cov"),
        (READINGS, MODEL.replace("6.25", "1"), (), "process_cov"),
        (READINGS, MODEL.replace("[[1, 0]]", "[[1]]"), (), "observation"),
        (READINGS, MODEL.replace("[0, 1]]", "[0, 0]]"), ("--filter", "decorrelate"), "transition"),
        (READINGS, MODEL.replace("noise_cov", "nosie_cov"), (), "nosie_cov"),
        (READINGS, MODEL.replace("interval_s", "#"), (), "lacks interval_s"),
        (READINGS, 'plant = "boat"', (), "plant is 'boat'"),
        ("index,x\n1,1\n2,1\n1e15,1\n", MODEL, (), "long gaps"),
        (READINGS, MOTOR, (), "input_matrix"),
        (READINGS, MODEL, ("--columns", "speed"), "no column 'speed'"),
        (READINGS, MODEL, ("--filter", "kalman", "--use-times"), "column of times"),
        ("a,b\n5,2\n3,4\n4,1\n", MODEL, (), "--columns"),
        ("shunt,u\n1,1\n1,nan\n", MOTOR, (), "input of step 2 is missing"),
    ],
)
def test_bad_files_are_named_and_leave_no_output(run, files, readings, model, options, message):
    arguments = files(readings, model)
    assert message in run.error(*arguments, *options)
    assert not arguments[-1].exists()
