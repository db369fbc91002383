import h5py
import hdf5plugin
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from adcjitter import load
from adcjitter.capture.opening import open_capture


def compound(real, imag, names):
    values = np.empty(real.shape, [(name, real.dtype) for name in names])
    values[names[0]], values[names[1]] = real, imag
    return values


LAYOUTS = {
    "rows": lambda x: {"run/adc": x},
    "columns": lambda x: {"data": x.T},
    "big-endian": lambda x: {"data": x.astype(">i4")},
    "padded axes": lambda x: {"data": x[None]},
    "a dataset a channel": lambda x: {"ch10": x[2], "ch2": x[1], "ch1": x[0]},
    "a group a channel": lambda x: {f"rx{n}/data": row for n, row in enumerate(x)},
    "beside a time axis": lambda x: {"v": x, "time": np.arange(200) * 1e-6},
    "beside an index": lambda x: {"v": x, "n": np.arange(200)},
    "beside small things": lambda x: {"v": x, "gains": [1.0, 2.0, 3.0], "who": "me"},
    "time as first column": lambda x: {"v": np.column_stack([np.arange(200) * 1e-6, x.T])},
    "table": lambda x: {"t": np.rec.fromarrays([np.arange(200.0), *x], names="time,ch1,ch2,ch3")},
    "soft link": lambda x: {"raw/a": x, "b": x + 1, "samples": h5py.SoftLink("/raw/a")},
}
IQ_LAYOUTS = {
    "complex": lambda i, q: {"x": i + 1j * q},
    "r, i": lambda i, q: {"x": compound(i, q, ("r", "i"))},
    "real, imag": lambda i, q: {"x": compound(i, q, ("real", "imag")).T},
    "imag first": lambda i, q: {"x": compound(q, i, ("imag", "real"))},
    "float i, r": lambda i, q: {"x": compound(q * 1.0, i * 1.0, ("i", "r"))},
    "I, Q": lambda i, q: {"x": compound(i, q, ("I", "Q"))},
    "last axis": lambda i, q: {"x": np.stack([i, q], -1)},
    "time first": lambda i, q: {"x": np.stack([i.T, q.T], -1)},
    "two arrays": lambda i, q: {"I": i, "Q": q},
    "two arrays, imag sorts first": lambda i, q: {"real": i, "imag": q},
    "pairs": lambda i, q: {f"ch{n}_{p}": v[n] for n in range(3) for p, v in (("i", i), ("q", q))},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_real_layouts(hdf5, codes, layout):
    assert_array_equal(load(hdf5(LAYOUTS[layout](codes), name="no_extension")).samples, codes)


@pytest.mark.parametrize("layout", IQ_LAYOUTS)
def test_complex_layouts(hdf5, codes, layout):
    path = hdf5(IQ_LAYOUTS[layout](codes, codes[::-1]))
    assert_array_equal(load(path).samples, codes + 1j * codes[::-1])


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("sample_rate_hz", 250e6),
        ("SampleRate", 250_000_000),
        ("fs", np.float32(250e6)),
        ("Fs", [[250e6]]),
        ("sampling_frequency", "250 MHz"),
        ("samp_rate", np.bytes_("250e6")),
        ("sample_rate_MHz", 250),
        ("Sample Rate (GS/s)", 0.25),
        ("dt", 4e-9),
        ("XInc", np.float32(4e-9)),
        ("sample_interval_ns", 4),
    ],
)
def test_spellings_of_the_rate(hdf5, codes, key, value):
    assert load(hdf5({"g/x": codes}, **{key: value})).sample_rate_hz == 250e6
    assert load(hdf5({"x": codes, key.replace("/", ""): value})).sample_rate_hz == 250e6


def test_rate_from_a_time_axis_with_lost_rows(hdf5, codes):
    kept = np.r_[:50, 53:200]
    capture = load(hdf5({"v": codes[:, kept], "time_us": kept * 0.5}))
    right = codes.astype(float)
    right[:, 50:53] = np.nan
    assert capture.sample_rate_hz == 2e6
    assert_array_equal(capture.samples, right)


def test_rates_that_disagree(hdf5, codes, refusal):
    path = hdf5({"x": codes}, fs=1e6, dt=1e-3)
    assert "--sample-rate" in refusal(path)
    assert load(path, sample_rate_hz="2MHz").sample_rate_hz == 2e6


def test_several_candidates_are_listed(hdf5, codes, refusal):
    path = hdf5({"before": codes, "run/after": codes + 1})
    assert "--dataset among before (3 x 200), run/after (3 x 200)" in refusal(path)
    assert "before" in refusal(path, dataset="nothing")
    assert_array_equal(load(path, dataset="/run/after").samples, codes + 1)


def test_channels_of_different_lengths(hdf5, codes, refusal):
    assert "differ in length" in refusal(hdf5({"ch0": codes[0], "ch1": codes[1, 1:]}))


@pytest.mark.parametrize(
    "packing", [{"compression": "gzip"}, hdf5plugin.Zstd(), hdf5plugin.Blosc(), hdf5plugin.LZ4()]
)
def test_compression_filters(tmp_path, codes, packing):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("x", data=codes, chunks=(3, 64), **packing)
    assert_array_equal(load(tmp_path / "x.h5").samples, codes)


def test_unwritten_chunks_are_missing_not_zero(tmp_path, codes):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("x", (3, 300), "i2", chunks=(3, 100))[:, :200] = codes
    samples = load(tmp_path / "x.h5").samples
    assert_array_equal(samples[:, :200], codes)
    assert np.isnan(samples[:, 200:]).all()


def test_keysight_integers_become_volts(hdf5, codes):
    path = hdf5({f"Waveforms/Channel {n}/Channel {n}Data": codes[n] for n in (1, 2)})
    with h5py.File(path, "a") as file:
        for n in (1, 2):
            file[f"Waveforms/Channel {n}"].attrs.update(XInc=5e-11, YInc=n * 1e-3, YOrg=0.25)
    capture = load(path)
    assert (capture.sample_rate_hz, capture.channel_names) == (20e9, ("Channel 1", "Channel 2"))
    assert_allclose(capture.samples, codes[1:] * [[1e-3], [2e-3]] + 0.25, rtol=1e-14)


def test_matlab_v73(tmp_path, codes):
    path = tmp_path / "x.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        file["x"] = compound(codes.T * 1.0, codes.T * 2.0, ("real", "imag"))
        file["Fs"] = [[1e6]]
        file["remark"] = np.full((300, 1), ord("a"), np.uint16)
        for name, kind in (("x", "double"), ("Fs", "double"), ("remark", "char")):
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.0 MAT-file".ljust(126) + b"IM")
    capture = load(path)
    assert capture.sample_rate_hz == 1e6
    assert_array_equal(capture.samples, codes * (1 + 2j))


def write_digital_rf(folder, number, values, index, **keys):
    (folder / "hour").mkdir(parents=True, exist_ok=True)
    with h5py.File(folder / "hour" / f"rf@{number}.000.h5", "w") as file:
        file["rf_data"], file["rf_data_index"] = values, np.array(index, np.uint64)
        file["rf_data"].attrs.update(sample_rate_numerator=1000, sample_rate_denominator=3, **keys)


def test_digital_rf_gaps_and_files(tmp_path, codes):
    write_digital_rf(tmp_path / "ch", 1, codes.T[:100], [[5000, 0], [5070, 60]])
    write_digital_rf(tmp_path / "ch", 2, codes.T[100:], [[5110, 0]])
    capture = load(tmp_path)
    assert capture.sample_rate_hz == 1000 / 3
    assert_array_equal(capture.samples, np.insert(codes * 1.0, [60] * 10, np.nan, axis=1))


@pytest.mark.parametrize(("is_continuous", "period"), [(0, 2.3), (0, 300), (1, 9.7), (1, 300)])
def test_digital_rf_keeps_an_overdriven_tone(tmp_path, is_continuous, period):
    tone = np.clip(200 * np.sin(2 * np.pi * np.arange(2000) / period), -128, 127).astype(np.int8)
    tone[:50] = tone[:50] if is_continuous else -128
    write_digital_rf(tmp_path / "ch", 1, tone[:, None], [[0, 0]], is_continuous=is_continuous)
    assert_array_equal(load(tmp_path).samples, [tone])


def test_digital_rf_bursts_far_apart_are_segments(tmp_path, codes):
    write_digital_rf(tmp_path / "ch", 1, codes.T, [[0, 0], [10**9, 60]])
    assert load(tmp_path).joins == (60,)
    assert_array_equal(load(tmp_path).samples, codes)


def test_digital_rf_filler_is_missing_but_clipping_is_not(tmp_path):
    values = np.r_[np.full(100, 20_000), np.full(100, 5)].astype(np.int16)
    values[[10, 11, *range(40, 60), 150]] = -32768
    write_digital_rf(tmp_path / "ch", 1, values[:, None], [[0, 0]])
    whole = load(tmp_path).samples
    assert np.flatnonzero(np.isnan(whole)).tolist() == [*range(40, 60), 150]
    with open_capture(tmp_path) as source:
        assert_array_equal(np.hstack([source.read(n, n + 5) for n in range(0, 200, 5)]), whole)


@pytest.mark.parametrize("kind", ["link", "soft link to a link", "virtual", "storage"])
def test_other_files_are_read_only_when_asked(tmp_path, hdf5, codes, refusal, kind):
    other, path = hdf5({"g/x": codes}, name="other.h5"), tmp_path / "front.h5"
    with h5py.File(path, "w") as file:
        if kind == "link":
            file["samples"] = h5py.ExternalLink("other.h5", "g/x")
        elif kind == "soft link to a link":
            file["far"] = h5py.ExternalLink(str(other), "g")
            file["samples"] = h5py.SoftLink("/far/x")
        elif kind == "virtual":
            layout = h5py.VirtualLayout(codes.shape, codes.dtype)
            layout[:] = h5py.VirtualSource("other.h5", "g/x", codes.shape)
            file.create_virtual_dataset("samples", layout)
        else:
            codes.tofile(raw := tmp_path / "other.bin")
            file.create_dataset("samples", codes.shape, "i2", external=[(raw, 0, codes.nbytes)])
    assert "--follow-links" in refusal(path)
    assert "--follow-links" in refusal(path, dataset="samples")
    assert_array_equal(load(path, follow_links=True).samples, codes)


def test_a_linked_model_is_not_silently_left_out(hdf5, codes):
    hdf5({"m/noise_power": [1.0, 2.0, 3.0]}, name="other.h5")
    path = hdf5({"samples": codes, "model": h5py.ExternalLink("other.h5", "m")})
    assert load(path).noise_power is None
    assert "--follow-links" in load(path).notes[0]
    assert load(path, follow_links=True).noise_power.tolist() == [1, 2, 3]


def test_links_in_a_circle(hdf5, codes):
    path = hdf5({"g/x": codes, "a": h5py.SoftLink("/b"), "b": h5py.SoftLink("/a")})
    with h5py.File(path, "a") as file:
        file["g/up"] = file["/"]
    assert_array_equal(load(path).samples, codes)
