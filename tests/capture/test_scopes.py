"""Instruments' own binary files."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from RigolWFM import agilent, lecroy, tek
from RigolWFM import isf as rigol_isf

from adcjitter import load
from adcjitter.capture.opening import open_capture
from tests.capture import scope_files as made

CODES = np.random.default_rng(5).integers(-128, 128, (3, 40))
VOLTS = CODES / 4 - 1


def as_peer_reads(peer, path, **options):
    return [row for row in peer.from_file(path, **options).header.channel_data if row is not None]


@pytest.mark.parametrize("version", [b"01", b"03", b"10"])
def test_keysight_channels(file, version):
    path = file(made.keysight([("1", VOLTS[0]), ("3", VOLTS[1])], version), "x.bin")
    capture = load(path)
    assert_array_equal(capture.samples, as_peer_reads(agilent, path))
    assert (capture.sample_rate_hz, capture.channel_names) == (2e9, ("CH1", "CH3"))
    assert_array_equal(load(path, dataset="3").samples, VOLTS[1:2])


def test_keysight_segments(file):
    waveforms = [(label, sign * row) for row in VOLTS for label, sign in (("1", 1), ("2", -1))]
    with open_capture(file(made.keysight(waveforms), "x.bin")) as source:
        assert source.joins == (40, 80)
        assert_array_equal(source.read(30, 95), [VOLTS.ravel()[30:95], -VOLTS.ravel()[30:95]])


def test_keysight_hdf5_segments(hdf5):
    names = [f"Waveforms/Channel {c}/Channel {c} Seg{n}Data" for c in (1, 2) for n in (1, 2, 10)]
    path = hdf5(dict(zip(names, [*CODES, *-CODES], strict=True)))
    with h5py.File(path, "a") as file:
        for group in file["Waveforms"].values():
            group.attrs.update(XInc=1e-9, YInc=0.25, YOrg=-1.0)
    capture = load(path)
    assert_array_equal(capture.samples, [VOLTS.ravel(), -2 - VOLTS.ravel()])
    assert (capture.joins, capture.channel_names) == ((40, 80), ("Channel 1", "Channel 2"))
    assert_array_equal(load(path, dataset=names[1]).samples, VOLTS[1:2])


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("width", [1, 2])
def test_lecroy(file, order, width):
    path = file(made.lecroy(CODES.ravel(), order, width, segments=3), "x.trc")
    capture = load(path)
    assert_array_equal(capture.samples, as_peer_reads(lecroy, path))
    assert_array_equal(capture.samples, [VOLTS.ravel()])
    assert (capture.sample_rate_hz, capture.joins) == (2.5e9, (40, 80))
    capture = load(file(made.lecroy(CODES[0], order, width, valid=(2, 30)), "x.trc"))
    assert_array_equal(capture.samples, VOLTS[:1, 2:31])
    assert "11 points" in capture.notes[0]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("version", [1, 2, 3])
def test_tektronix_wfm(file, version, order):
    path = file(made.tektronix(CODES[:1], version, order), "x.wfm")
    assert_array_equal(load(path).samples, as_peer_reads(tek, path))
    capture = load(file(made.tektronix(CODES, version, order), "x.wfm"))
    assert_array_equal(capture.samples, [VOLTS.ravel()])
    assert (capture.sample_rate_hz, capture.joins) == (2.5e9, (40, 80))


def test_tektronix_frames_summary_and_iq(file):
    path = file(made.tektronix(CODES, summary=1), "x.wfm")
    right = np.hstack([as_peer_reads(tek, path, frame=frame) for frame in (0, 1)])
    assert_array_equal(load(path).samples, right)
    assert "summary" in load(path).notes[0]
    path = file(made.tektronix(CODES[:1], storage=1, keys=made.IQ_KEYS), "x.wfm")
    real, imag = as_peer_reads(tek, path)
    assert_array_equal(load(path).samples, [real + 1j * imag])
    assert load(path).sample_rate_hz == 1.25e9


def test_tektronix_isf(file):
    path = file(made.isf(CODES[0]), "x.isf")
    assert_array_equal(load(path).samples, as_peer_reads(rigol_isf, path))
    for dtype in ("i1", "u1", "<i2", ">u2", ">f4"):
        curves = [made.isf(row % 128, f"Ch{n}", dtype) for n, row in enumerate(CODES, 1)]
        capture = load(file(b";".join(curves) + b"\n", "all.isf"))
        assert_array_equal(capture.samples, CODES % 128 / 4 - 1)
        assert (capture.sample_rate_hz, capture.notes) == (2.5e9, ())
        assert capture.channel_names == ("Ch1", "Ch2", "Ch3")


def test_iq_tar_channels_alternate(file):
    pairs = np.stack([CODES.T, CODES.T[::-1]], axis=-1)
    for dtype in ("i1", "<i2", "<i4", "<f4", "<f8"):
        capture = load(file(made.iq_tar(pairs.astype(dtype)), "renamed"))
        assert_array_equal(capture.samples, (CODES + 1j * CODES[:, ::-1]) / 2)
        assert capture.sample_rate_hz == 32e6
    polar = load(file(made.iq_tar(pairs.astype("<f4"), "polar"), "x.iq.tar"))
    assert_allclose(polar.samples, CODES / 2 * np.exp(1j * CODES[:, ::-1]), rtol=1e-14)
    real = load(file(made.iq_tar(CODES.T.astype("<i2"), "real"), "x.iq.tar"))
    assert_array_equal(real.samples, CODES / 2)


def test_tdms(file, refusal):
    channels = {"run/right": VOLTS[0], "run/left": VOLTS[1]}
    capture = load(file(made.tdms(channels, wf_increment=2e-5), "x.tdms"))
    assert_array_equal(capture.samples, VOLTS[:2])
    assert (capture.sample_rate_hz, capture.channel_names) == (5e4, ("right", "left"))
    channels |= {"next/Time (ms)": np.arange(40) / 4, "next/v": VOLTS[2]}
    path = file(made.tdms(channels), "x.tdms")
    assert "among next, run" in refusal(path)
    capture = load(path, dataset="next")
    assert_array_equal(capture.samples, VOLTS[2:])
    assert capture.sample_rate_hz == 4000


@pytest.mark.parametrize(
    "data",
    [
        made.keysight([("1", VOLTS[0])], kind=2, content=2),
        made.lecroy(CODES[0], record=9),
        made.tektronix(CODES[:1], storage=1),
        made.isf(CODES[0], form="ENV"),
    ],
    ids=range(4),
)
def test_peak_detect_data_are_named(file, refusal, data):
    assert "peak-detect" in refusal(file(data, "x"))


@pytest.mark.parametrize(
    ("name", "head", "words"),
    [
        ("x.bin", b"RG01", "Rigol"),
        ("x.wfm", b"\x01\xff\xff\xff", "Rigol"),
        ("x.wfm", b":LLWFM#", "early Tektronix"),
        ("x.wv", b"{TYPE: SMU-WV,0}", "R&S generator"),
        ("x.wdf", b"%WDF", "Yokogawa"),
        ("x.raw", "Title: x\nPlotname: Transient".encode("utf-16-le"), "SPICE"),
        ("x.tdms_index", b"TDSh", "name the .tdms file"),
    ],
)
def test_a_known_format_that_is_not_read_is_named(file, refusal, name, head, words):
    path = file(head.ljust(64, b"\1"), name)
    assert words in refusal(path)
    assert load(path, dtype="int16").samples.shape == (1, 32)
