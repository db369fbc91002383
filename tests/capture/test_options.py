from pathlib import Path

import click
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from adcjitter import Capture, InputError, Var1Model, load, save
from adcjitter.capture.opening import load_model, open_capture
from adcjitter.capture.options import ReadOptions
from adcjitter.cli.reading import reader_options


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
    [
        *({"sample_rate_hz": -1}, {"channels": 0}, {"offset_binary": 99}, {"decimal": "."}),
        *({"rate": 1}, {"centre_frequency_hz": "high"}, {"centre_frequency_hz": [1, 2]}),
        *({"also_pilot_hz": [1, np.nan]}, {"also_pilot_hz": range(20)}),
    ],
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


def test_the_reference_channel_and_the_joins_follow_the_options(tmp_path, codes):
    names = ("a", "b", "c", "d")
    known = {"reference_channel": 3, "joins": (50, 120), "channel_names": names}
    save(path := tmp_path / "x.h5", Capture(np.vstack([codes, -codes[:1]]), **known))
    for options, reference, joins in (
        ({"select": "3,0"}, (0,), (50, 120)),
        ({"select": "0,1"}, (), (50, 120)),
        ({"select": "c,a", "reference_channel": "a"}, (1,), (50, 120)),
        ({"reference_channel": "0,2-3"}, (0, 2, 3), (50, 120)),
        ({"iq": True}, (1,), (50, 120)),
        ({"select": 3, "iq": True}, (0,), (25, 60)),
        ({"subconverter_rows": True, "interleave": 2}, (1,), (100, 240)),
        ({"with_file": path}, (3, 7), (50, 120)),
    ):
        capture = load(path, **options)
        assert (capture.reference_channel, capture.joins) == (reference, joins), options
    assert "reference channel is not among" in load(path, select="0,1").notes[0]


def test_bad_reference_channels_and_joins(hdf5, codes, refusal):
    for bad in (3, -1, "x", 0.5, "0,0"):
        assert "--reference-channel" in refusal(hdf5({"samples": codes}), reference_channel=bad)
    for bad in (3, -1, 0.5, "x"):
        path = hdf5({"samples": codes}, reference_channel=bad)
        assert "--reference-channel" in refusal(path)
        assert load(path, reference_channel=1).reference_channel == (1,)
    for bad in (200, 0, 1.5, "[x]", np.nan):
        assert "joins" in refusal(hdf5({"samples": codes}, joins=bad))
        with pytest.raises(InputError, match="joins"):
            Capture(codes, joins=bad)
    assert Capture(codes, joins=np.array([9, 4, 9])).joins == (4, 9)


def test_frequencies_from_the_command_line_reach_a_saved_file(run, tmp_path):
    demo = load(Path(__file__).parents[2] / "captures" / "demo.h5")
    save(tmp_path / "x.npy", Capture(demo.samples[:, :4096]))
    given = "--sample-rate 100MHz --center-frequency 1MHz --also-pilot 31MHz --also-pilot -2MHz"

    @click.command()
    @reader_options
    def copy(read_options):
        save(tmp_path / "y.h5", load(tmp_path / "x.npy", **vars(read_options)))

    copy(given.split(), standalone_mode=False)
    capture = load(tmp_path / "y.h5")
    assert (capture.centre_frequency_hz, capture.also_pilot_hz) == (1e6, (31e6, -2e6))
    assert load(tmp_path / "y.h5", also_pilot_hz="5 MHz").also_pilot_hz == (5e6,)
    assert "--also-pilot" in run.error("inspect", tmp_path / "y.h5", "--also-pilot", "many")


def test_further_files_add_their_channels(tmp_path, file, codes, refusal):
    def table(name, header, rows):
        return file(header + "".join(f"{a},{b}\n" for a, b in rows.T), name)

    first, second = table("in.csv", "I,Q\n", codes[:2]), table("out.csv", "fs=5\nI,Q\n", codes[1:])
    capture = load(first, with_file=second, reference_channel="out")
    assert_array_equal(capture.samples, codes[:2] + 1j * codes[1:])
    assert (capture.channel_names, capture.reference_channel) == (("in", "out"), (1,))
    assert capture.sample_rate_hz == 5
    save(other := tmp_path / "b.h5", Capture(codes[0], full_scale=9, centre_frequency_hz=7))
    capture = load(table("a.csv", "u,v\n", codes[:2]), with_file=[other])
    assert capture.channel_names == ("a.u", "a.v", "b")
    assert (capture.full_scale, capture.centre_frequency_hz) == (9, 7)
    assert "differ in length" in refusal(first, with_file=table("c.csv", "I,Q\n", codes[:2, :99]))
    assert "sample rate" in refusal(second, with_file=table("c.csv", "fs=6\nI,Q\n", codes[:2]))
    with pytest.raises(InputError, match=r"absent\.csv does not exist"):
        load(first, with_file=tmp_path / "absent.csv")


def test_a_further_file_is_never_replaced(run, tmp_path):
    demo = load(Path(__file__).parents[2] / "captures" / "demo.h5")
    for name, row in zip("ab", demo.samples, strict=True):
        save(tmp_path / f"{name}.h5", Capture(row[:4096], sample_rate_hz=1e8))
    other = tmp_path / "b.h5"
    assert "is an input" in run.error(
        "process", tmp_path / "a.h5", "--with", other, "-o", other, "--force"
    )


def test_model_files(tmp_path, hdf5, codes):
    path = tmp_path / "m.toml"
    path.write_text("transition = 0.9\r\ninnovation_cov_s2 = 1e-24\r\n", encoding="utf-16")
    assert load_model(path)[0].innovation_cov_s2.tolist() == [[1e-24]]
    path.write_text("transition = [[0.9]]\n")
    with pytest.raises(InputError, match="lacks innovation_cov_s2"):
        load_model(path)
    with pytest.raises(InputError, match="no jitter model"):
        load_model(hdf5({"samples": codes}))
