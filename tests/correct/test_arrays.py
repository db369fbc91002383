"""Arrays that time themselves, from the sources that their channels share."""

import numpy as np
import pytest
import scipy.fft
import scipy.linalg

import adcjitter
from adcjitter.correct.estimate import across
from tests.arrays import ARRAYS, JAMMER, RATE, illuminate

SHORT = 8192


@pytest.mark.parametrize(
    ("name", "least_db"),
    [("one jammer", 25.5), ("down-converted", 25.5), ("two jammers", 23.5), ("four antennas", 22)],
)
def test_a_weak_source_comes_back_from_behind_a_jammer(name, least_db):
    scene = illuminate(seed=3, length=16384, **ARRAYS[name])
    result = adcjitter.dejitter(scene.capture())
    assert scene.sinr_db() < 6
    assert scene.sinr_db(result.samples) > least_db
    assert result.summary["null_depth_after_db"] > result.summary["null_depth_before_db"] + 15


@pytest.mark.parametrize(
    ("changes", "least_db"),
    [
        ({"channels": 2}, 10),
        ({"channels": 4, "real": True}, 13),
        ({"jitter": 0.0, "mixer": 0.02}, 24),
        ({"mixer": 0.02}, 18),
        ({"echo": (-0.8, -6)}, 24),
        ({"pilot": 0.45}, 24.5),
    ],
    ids=str,
)
def test_other_arrays_gain_too(changes, least_db):
    scene = illuminate(length=SHORT, **changes)
    assert scene.sinr_db() < 5
    assert scene.sinr_db(adcjitter.dejitter(scene.capture()).samples) > least_db


def test_each_of_64_channels_gets_its_own_jitter():
    scene = illuminate(channels=64, length=2048)
    error = adcjitter.dejitter(scene.capture()).jitter_s * RATE - scene.jitter
    own_error, own = (np.std(x - x.mean(axis=0), axis=1) for x in (error, scene.jitter))
    assert np.all(own_error < 0.7 * own) and np.mean(own_error / own) < 0.35


def test_a_channel_of_noise_alone_costs_only_its_antenna():
    scene = illuminate(length=SHORT)
    scene.samples[2] = 3e-4 * np.random.default_rng(0).standard_normal(2 * SHORT).view(complex)
    assert scene.sinr_db(adcjitter.dejitter(scene.capture()).samples) > 24


@pytest.mark.parametrize(
    "changes",
    [
        {"jitter": 0.0},
        {"jitter": 0.0, "echo": (-0.8, -3)},
        {"own": 0.0},
        {"channels": 3, "jammers": (JAMMER, (-0.9, 0)), "wanted_db": -10},
        {"channels": 2, "wanted_db": -30, "jitter": 0.0},
    ],
    ids=str,
)
def test_an_array_with_nothing_to_gain_is_no_worse(changes):
    scene = illuminate(length=SHORT, **changes)
    assert scene.sinr_db() > 20
    assert scene.sinr_db(adcjitter.dejitter(scene.capture()).samples) > scene.sinr_db() - 0.2


def test_unrelated_channels_are_refused():
    rows = [illuminate(seed=seed, channels=1, length=4096).samples for seed in range(4)]
    with pytest.raises(adcjitter.InputError, match="no pilot"):
        adcjitter.dejitter(np.vstack(rows), sample_rate_hz=RATE)


def delays_and_phases(samples, steady):
    """Fit both to each channel against its own jitter-free samples; return them over channel 0."""
    spectra, truth = (scipy.fft.fft(x * np.hanning(x.shape[1])) for x in (samples, steady))
    omega = 2 * np.pi * np.fft.fftfreq(samples.shape[1])
    cross, power = (spectra * truth.conj()).imag, np.abs(truth) ** 2
    found = np.stack([cross @ omega / (power @ omega**2), cross.sum(1) / power.sum(1)])
    return found - found[:, :1]


@pytest.mark.parametrize("pilot", [None, 0.4])
@pytest.mark.parametrize("method", ["auto", "joint", "rts", "siso", "kalman"])
def test_every_block_keeps_the_delays_and_phases_between_the_channels(method, pilot):
    scene = illuminate(channels=4, length=3 * SHORT, width=0.5, cables=3.0, pilot=pilot)
    result = adcjitter.dejitter(scene.capture(), method, block_samples=SHORT)
    assert result.summary["evidence"][0] == ("pilot" if pilot else "array")
    thirds = zip(np.hsplit(result.samples, 3), np.hsplit(scene.steady, 3), strict=True)
    found = np.array([delays_and_phases(*pair) for pair in thirds])
    assert np.abs(found[:, 0]).max() < 5e-3 and np.abs(found[:, 1]).max() < 5e-4
    if method in ("auto", "joint"):
        assert np.ptp(found[:, 0], axis=0).max() < 5e-4


@pytest.mark.parametrize("known", ["sent", "ofdm", "symbol_rate_hz"])
def test_a_known_payload_keeps_them_too(known):
    source = {"bandwidth": "50%", "symbol_samples": 256, "cyclic_prefix": "12.5%", "taper": 0}
    source = {"symbol_rate": "30MHz"} if known == "symbol_rate_hz" else source
    keys = {"channels": 3, "samples": 2 * SHORT, "mixer.frequency": "100MHz", "pilot.power": 0}
    keys |= {"clock.jitter_rms": "1%", "sources.a": source | {"azimuth_deg": 35}}
    capture = adcjitter.simulate(adcjitter.Design(keys))
    payload = capture.truth.payload
    given = {"sent": payload[0], "ofdm": (256, 32), "symbol_rate_hz": 30e6}[known]
    result = adcjitter.dejitter(capture, block_samples=SHORT, **{known: given})
    assert result.summary["evidence"][0] != "array"
    halves = zip(np.hsplit(result.samples, 2), np.hsplit(payload, 2), strict=True)
    found = np.abs([delays_and_phases(*pair) for pair in halves])
    assert found[:, 0].max() < 5e-3 and found[:, 1].max() < 5e-4


@pytest.mark.parametrize("changes", [{}, {"pilot": 0.45}, ARRAYS["down-converted"]], ids=str)
def test_one_beam_serves_all_blocks_of_a_stream(changes):
    scene = illuminate(channels=4, length=3 * SHORT, clock="ar1", **changes)
    chunks, centre_hz = np.hsplit(scene.samples, 12), scene.centre * RATE or None
    blocks = adcjitter.dejitter_blocks(
        chunks, RATE, block_samples=SHORT, centre_frequency_hz=centre_hz
    )
    assert scene.sinr_db(np.hstack([each.samples for each in blocks])) > 19


def test_one_beam_serves_all_blocks_of_a_record():
    scene = illuminate(channels=4, length=5 * SHORT, **ARRAYS["down-converted"])
    assert scene.sinr_db(adcjitter.dejitter(scene.capture(), block_samples=SHORT).samples) > 22


def test_a_step_is_the_mean_of_the_dense_gaussian_posterior(monkeypatch):
    steps, solve = [], across._Problem.change

    def noted(problem, jacobian, split):
        steps.append((problem, jacobian.slope.copy(), split, solve(problem, jacobian, split)))
        return steps[-1][-1].copy()

    monkeypatch.setattr(across._Problem, "change", noted)
    scene = illuminate(channels=2, length=320)
    adcjitter.dejitter(scene.capture(), threads=1)
    problem, slope, split, found = steps[0]

    (count, size), covariance = slope.shape, problem.covariance
    dft, cells = scipy.fft.fft(np.eye(size)), len(problem.scale)
    bins = size // cells
    weight = (2 * covariance.inverse * problem.scale[:, None, None]).repeat(bins, axis=0)
    jacobian = covariance.alignment.phasors[:, :, None] * dft * slope[:, None]
    hessian = np.block(
        [
            [(jacobian[i].conj().T * weight[:, i, j] @ jacobian[j]).real for j in range(count)]
            for i in range(count)
        ]
    )
    offset = np.minimum(np.arange(size), size - np.arange(size))
    psd = problem.prior[:, np.searchsorted(problem.bands.edges, offset, "right") - 1]
    precision = scipy.linalg.block_diag(*((dft.conj() / row @ dft).real for row in psd))
    aligned = covariance.alignment.phasors * split.fitted
    focusing, ramp = (
        covariance.focusing.repeat(bins, axis=0),
        np.tile(np.linspace(-1, 1, bins), cells),
    )
    aligned -= ramp * np.einsum("fij,jf->if", focusing, aligned)
    residual = np.einsum("fij,jf->if", weight, aligned)
    gradient = np.einsum("ifn,if->in", jacobian.conj(), residual).real.ravel()
    hessian += precision
    expected = np.linalg.solve(hessian, gradient - precision @ split.state.ravel())
    error = found.ravel() - expected
    assert error @ hessian @ error < 0.02 * (expected @ hessian @ expected)
