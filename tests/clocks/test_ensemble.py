from pathlib import Path

import numpy as np
import pytest

from adcjitter.clocks import (
    ClockModel,
    GaussMarkov,
    ensemble,
    process_cov,
    simulate_clocks,
    transition,
)
from adcjitter.errors import InputError

EXAMPLE = Path(__file__).parents[2] / "captures" / "clock_differences.csv"
MODEL = ClockModel(1e-11, 1e-14, 1e-18)
LINK = GaussMarkov(3e-10, 300)


def scene(count, epochs, model=MODEL):
    times = 60.0 * np.arange(epochs)
    return times, simulate_clocks([model] * count, times, seed=count)


def roughness(phase, factor=1):
    return np.sqrt(np.nanmean(np.diff(phase[..., ::factor], 3) ** 2))


@pytest.mark.parametrize(("count", "given"), [(2, MODEL), (4, MODEL), (9, MODEL), (9, None)])
def test_equal_clocks_gain_the_root_of_their_number(count, given):
    times, truth = scene(count, 1500)
    error = ensemble(times, truth - truth[0], given).ensemble_s + truth[0]
    for factor, tolerance in ((1, 0.08), (8, 0.2)):
        gain = roughness(truth, factor) / roughness(error, factor)
        assert gain == pytest.approx(count**0.5, rel=tolerance)


@pytest.mark.parametrize("count", [3, 36])
def test_differences_equal_those_of_a_textbook_filter(count):
    """Uneven steps, gaps and links; 36 clocks take the sparse path. In units of the noise."""
    from filterpy.kalman import predict, update

    generator = np.random.default_rng(0)
    times = np.cumsum(generator.uniform(0.5, 2, 40))
    models = [ClockModel(1 + n / count, 0.1, 0.01, 0.5) for n in range(count)]
    links = [GaussMarkov(1, 5)] * count
    truth = simulate_clocks(models, times, links=links)
    readings = truth[:count] + truth[count:]
    readings[1:, 3:][generator.random((count - 1, 37)) < 0.2] = np.nan

    reads = np.hstack([np.kron(np.eye(count), [1, 0, 0]), np.eye(count)])
    state, cov = np.zeros(4 * count), np.diag([1e6] * 3 * count + [1.0] * count)
    for step, epoch in zip(np.diff(times, prepend=times[0]), readings.T, strict=True):
        advance, noise = (each(models, step, links=links) for each in (transition, process_cov))
        state, cov = predict(state, cov, advance, noise)
        if len(seen := np.flatnonzero(np.isfinite(epoch))[1:]):
            white = 0.25 * (np.eye(len(seen)) + 1)
            state, cov = update(state, cov, epoch[seen] - epoch[0], white, reads[seen] - reads[0])
    group = ensemble(times, readings, models, links=links)
    for order, ours in enumerate((group.phase_s[:, -1], group.frequency[:, -1])):
        theirs = state[order : 3 * count : 3]
        np.testing.assert_allclose(ours - ours[0], theirs - theirs[0], atol=1e-4)


def test_the_covariance_stays_bounded_over_a_long_run():
    times = 3600.0 * np.arange(5000)
    model, link = ClockModel(1e-11, 1e-14, 1e-18, 1e-9), GaussMarkov(1e-9, 20_000)
    truth = simulate_clocks([model] * 3, times, links=[link] * 3)
    group = ensemble(times, truth[:3] + truth[3:] - truth[0], model, links=link)
    np.testing.assert_allclose(group.phase_std_s[:, -1], group.phase_std_s[:, 500], rtol=1e-3)
    assert np.abs(truth[:3, -1]).max() > 1e6 * group.phase_std_s[:, -1].max()
    assert not group.jumps.any()


def test_the_reference_does_not_matter():
    times, truth = scene(4, 100)
    first, second = (ensemble(times, truth - truth[n], MODEL) for n in (0, 3))
    np.testing.assert_allclose(first.phase_s, second.phase_s, rtol=0, atol=1e-15)


def test_modelling_the_links_steadies_the_group():
    times = 60.0 * np.arange(600)
    truth = simulate_clocks([MODEL] * 4, times, links=[LINK] * 3)
    readings = truth[:4] - truth[0]
    readings[1:] += truth[4:]
    told, untold = (
        roughness(ensemble(times, readings, MODEL, links=links).ensemble_s + truth[0])
        for links in ([None, LINK, LINK, LINK], None)
    )
    assert told < 0.85 * untold
    assert told < roughness(truth[:4])


@pytest.mark.parametrize("event", ["jump", "absence", "late start"])
def test_one_clocks_trouble_does_not_step_the_group(event):
    times, truth = scene(5, 400)
    readings = truth - truth[0]
    readings[2] += 1e-3 + 1e-9 * times
    if event == "jump":
        readings[2, 200:] += 1e-6
    else:
        readings[2, 100 if event == "absence" else 0 : 300] = np.nan
    group = ensemble(times, readings, MODEL)
    assert np.abs(np.diff(group.ensemble_s + truth[0], 2)).max() < 4 * 1e-11 * 60**0.5
    assert group.jumps.tolist() == [0, 0, event == "jump", 0, 0]


def test_copies_and_empty_clocks_are_left_out():
    times, truth = scene(3, 50)
    readings = np.vstack([truth, truth[1], np.full(50, np.nan)])
    group = ensemble(times, readings, MODEL, names=list("ABCDE"))
    assert group.names == ("A", "B", "C")
    assert [warning[:10] for warning in group.warnings] == ["left out D", "left out E"]


def test_the_example_gives_what_its_header_states(run, tmp_path):
    output = tmp_path / "group.csv"
    result = run.json("clock", "ensemble", EXAMPLE, "-o", output)
    assert result["names"] == ["A", "B", "C", "D", "reference"]
    sigma1 = np.array(result["sigma"])[:, 0]
    np.testing.assert_allclose(sigma1, [1e-11, 1e-11, 2e-11, 4e-11, 1e-11], rtol=0.15)
    written = np.genfromtxt(output, delimiter=",", names=True)
    given = np.genfromtxt(EXAMPLE, delimiter=",", names=True, skip_header=1)
    np.testing.assert_allclose(
        1e9 * (written["A_s"] + written["ensemble_s"]), given["A_ns"], atol=1e-6
    )
    assert "--force" in run.error("clock", "ensemble", EXAMPLE, "-o", output)


def test_options_choose_the_clocks_and_their_model(run):
    options = "--only", "a,C", "--external-reference", "--sigma", "2e-11", "--white-phase", "5ps"
    links = "--link-rms", "10ps", "--link-time", "100s"
    result = run.json("clock", "ensemble", EXAMPLE, *options, *links)
    assert (result["names"], result["weight"]) == (["A", "C"], [0.5, 0.5])
    assert result["sigma"] == [[2e-11, 0, 0]] * 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--only", "Z"], "choose from A, B"),
        (["--only", "A", "--external-reference"], "from 2 to"),
        (["--link-rms", "1ns"], "--link-time"),
        (["--white-phase", "1ns"], "--sigma"),
        (["--sigma", "0"], "no noise"),
        (["--sigma", "small"], "not numbers"),
    ],
)
def test_a_bad_option_is_explained(run, options, words):
    assert words in run.error("clock", "ensemble", EXAMPLE, *options)


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"readings_s": np.zeros((20, 3))}, "readings_s"),
        ({"clocks": [MODEL] * 2}, "clocks"),
        ({"links": 1e-9}, "links"),
        ({"names": ["A"]}, "names"),
        ({"correlation": 0.5}, "correlation"),
    ],
)
def test_a_wrong_argument_is_named(change, field):
    times, truth = scene(3, 20)
    with pytest.raises(InputError, match=field):
        ensemble(**{"time_s": times, "readings_s": truth, "clocks": MODEL} | change)


def test_nanoseconds_taken_for_seconds_are_pointed_out(run, tmp_path):
    path = tmp_path / "bare.csv"
    path.write_text("\n".join(EXAMPLE.read_text().replace("_ns", "").splitlines()[:40]))
    assert "--unit" in run.json("clock", "ensemble", path)["warnings"][0]
    assert not run.json("clock", "ensemble", path, "--unit", "ns")["warnings"]
