import numpy as np
import pytest
from numpy.testing import assert_array_equal

from adcjitter import Capture, InputError, Var1Model, load, save
from adcjitter.capture.opening import load_model, open_capture
from adcjitter.capture.options import ReadOptions


def test_select_takes_each_channels_metadata_along(tmp_path, codes, refusal):
    model = Var1Model(np.diag([0.1, 0.2, 0.3]), np.diag([1e-24, 2e-24, 3e-24]))
    known = {"pilot_hz": (1, 2, 3), "noise_power": (4, 5, 6), "channel_names": ("a", "b", "c")}
    save(path := tmp_path / "x.h5", Capture(codes, model=model, **known))
    for select in ("2,0", [2, 0], ["C", "a"]):
        capture = load(path, select=select)
        assert_array_equal(capture.samples, codes[[2, 0]])
        assert (capture.pilot_hz, capture.noise_power.tolist()) == ((3, 1), [6, 4])
        assert_array_equal(capture.model.transition, np.diag([0.3, 0.1]))
    assert_array_equal(load(path, select="1-2").samples, codes[1:])
    assert "from 0 to 2" in refusal(path, select=3)
    assert "twice" in refusal(path, select="0,a")


def test_iq(hdf5, codes, refusal):
    path = hdf5({"x": codes})
    assert_array_equal(load(path, select="2,0", iq=True).samples, [codes[2] + 1j * codes[0]])
    alternating = load(path, select=0, iq=True).samples
    assert_array_equal(alternating, [codes[0, ::2] + 1j * codes[0, 1::2]])
    assert "even number" in refusal(path, iq=True)


def test_offset_binary(hdf5, codes, refusal):
    path = hdf5({"x": (codes + 2048).astype(np.uint16)})
    capture = load(path, offset_binary=12)
    assert_array_equal(capture.samples, codes)
    assert capture.full_scale == 2048
    assert "not a 10-bit" in refusal(path, offset_binary=10)


def test_subconverter_rows(hdf5, codes):
    path = hdf5({"x": codes}, fs=1e6)
    with open_capture(path, ReadOptions(subconverter_rows=True)) as source:
        assert (source.interleave, source.sample_rate_hz, source.length) == (3, 3e6, 600)
        assert_array_equal(source.read(4, 311), [codes.T.ravel()[4:311]])


def test_channels_settles_the_axes(hdf5, codes, refusal):
    path = hdf5({"x": codes})
    assert_array_equal(load(path, channels=200).samples, codes.T)
    assert "holds 3 channels" in refusal(path, channels=2)


def test_a_given_rate_wins_and_is_noted(hdf5, codes):
    capture = load(hdf5({"x": codes}, fs=1e6), sample_rate_hz="2 MS/s")
    assert capture.sample_rate_hz == 2e6
    assert "1 MS/s" in capture.notes[0]


@pytest.mark.parametrize(
    "options",
    [{"sample_rate_hz": -1}, {"channels": 0}, {"offset_binary": 99}, {"decimal": "."}, {"rate": 1}],
)
def test_bad_options_are_named(hdf5, codes, options):
    with pytest.raises(InputError, match=next(iter(options))):
        load(hdf5({"x": codes}), **options)


def test_the_commands_take_the_same_options(run, tmp_path, codes):
    (codes.T + 2048).astype(">u2").tofile(tmp_path / "x.bin")
    options = "--dtype >u2 --channels 3 --select 0,2 --iq --offset-binary 12 --sample-rate 1GHz"
    seen = run.json("inspect", tmp_path / "x.bin", *options.split())
    keys = ("channels", "samples", "is_complex", "sample_rate_hz")
    assert [seen[key] for key in keys] == [1, 200, True, 1e9]


def test_model_files(tmp_path, hdf5, codes):
    path = tmp_path / "m.toml"
    path.write_text("transition = 0.9\r\ninnovation_cov_s2 = 1e-24\r\n", encoding="utf-16")
    assert load_model(path)[0].innovation_cov_s2.tolist() == [[1e-24]]
    path.write_text("transition = [[0.9]]\n")
    with pytest.raises(InputError, match="lacks innovation_cov_s2"):
        load_model(path)
    with pytest.raises(InputError, match="no jitter model"):
        load_model(hdf5({"samples": codes}))
