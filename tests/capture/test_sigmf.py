import json
import re
import tarfile
from pathlib import Path

import numpy as np
import pytest
import sigmf
from numpy.testing import assert_array_equal

from adcjitter import Capture, load, save


def record(stem, values, datatype="ri16_le", captures=({"sample_start": 0},), **keys):
    """Write a recording by hand, from `(samples, channels)` values."""

    def core(items):
        return {f"core:{key}": value for key, value in items.items()}

    keys = {"datatype": datatype, "version": "1.2.0", "sample_rate": 1e6} | keys
    document = {"global": core(keys), "captures": list(map(core, captures)), "annotations": []}
    stem.with_suffix(".sigmf-meta").write_text(json.dumps(document))
    values.tofile(stem.with_suffix(".sigmf-data"))
    return stem.with_suffix(".sigmf-meta")


@pytest.mark.parametrize("order", ["le", "be"])
@pytest.mark.parametrize("part", ["f64", "f32", "i32", "u32", "i16", "u16", "i8", "u8"])
def test_every_datatype_keeps_every_bit(tmp_path, part, order):
    dtype = np.dtype(f"{'<' if order == 'le' else '>'}{part[0]}{int(part[1:]) // 8}")
    rng = np.random.default_rng(2)
    values = rng.normal(size=(50, 4)) if "f" in part else rng.integers(0, 2**32, (50, 4))
    values, name = values.astype(dtype), part + f"_{order}" * (dtype.itemsize > 1)
    real = record(tmp_path / "r", values, f"r{name}", num_channels=4)
    assert_array_equal(load(real).samples, values.T)
    pairs = record(tmp_path / "c", values, f"c{name}", num_channels=2)
    assert_array_equal(load(pairs).samples, values.T[::2] + 1j * values.T[1::2].astype(float))


def test_segments_with_headers_and_lost_samples(tmp_path):
    captures = [
        {"sample_start": 0, "global_index": 100, "header_bytes": 2},
        {"sample_start": 3, "global_index": 105, "header_bytes": 4},
    ]
    stored = np.array([-1, 1, 2, 3, -1, -1, 4, 5, -1], "<i2")
    path = record(tmp_path / "x", stored, captures=captures, trailing_bytes=2)
    assert_array_equal(load(path).samples, [[1, 2, 3, np.nan, np.nan, 4, 5]])


def test_archive_and_collection_from_the_sigmf_package(tmp_path, codes):
    metas = [record(tmp_path / name, row) for name, row in zip("cab", codes, strict=True)]
    sigmf.fromfile(metas[0]).archive(str(tmp_path / "one.sigmf"))
    assert_array_equal(load(tmp_path / "one.sigmf").samples, codes[:1])
    collection = sigmf.SigMFCollection([meta.name for meta in metas], base_path=tmp_path)
    collection.tofile(tmp_path / "all.sigmf-collection")
    assert_array_equal(load(tmp_path / "all.sigmf-collection").samples, codes)
    for mode in ("w", "w:gz", "w:xz"):
        with tarfile.open(tmp_path / "packed", mode) as archive:
            for path in tmp_path.glob("*.sigmf-*"):
                archive.add(path, f"all/{path.name}")
        assert_array_equal(load(tmp_path / "packed").samples, codes)


@pytest.mark.parametrize("name", ["x.sigmf-meta", "x.sigmf"])
def test_the_sigmf_package_reads_what_is_written(tmp_path, codes, name):
    values = (codes * (1 + 2j)).astype(np.complex64)
    save(tmp_path / name, Capture(values, sample_rate_hz=1e6, pilot_hz=-1e5))
    recording = sigmf.fromfile(tmp_path / name)
    recording.validate()
    assert recording.get_global_field("core:sample_rate") == 1e6
    assert_array_equal(recording.read_samples(), values.T)


def test_breaks_between_segments_are_joins(tmp_path, codes):
    def joins(*later):
        first = {"global_index": 0} if "global_index" in later[0] else {}
        first |= {"sample_start": 0, "frequency": 1e9, "datetime": "2024-01-01T00:00:00Z"}
        capture = load(record(tmp_path / "x", codes[0], captures=[first, *later]))
        assert_array_equal(capture.samples, codes[:1])
        assert capture.centre_frequency_hz is None
        return capture.joins

    assert joins({"sample_start": 50, "datetime": "2024-01-01T00:00:00.000050Z"}) == ()
    assert joins({"sample_start": 50, "datetime": "2024-01-01T00:00:01Z"}) == (50,)
    assert joins({"sample_start": 50, "frequency": 1e9}, {"sample_start": 70, "frequency": 2}) == (
        70,
    )
    assert joins({"sample_start": 50, "global_index": 10**9}) == (50,)
    assert joins({"sample_start": 50, "global_index": 0}) == (50,)


def annotated(path, annotations, **keys):
    document = json.loads(path.read_text())
    document["global"] |= keys
    document["annotations"] = annotations
    path.write_text(json.dumps(document))
    return path


def test_an_output_that_drops_the_annotations_says_so(run, tmp_path):
    demo = load(Path(__file__).parents[2] / "captures" / "demo.h5").samples[0, :4096]
    path = record(tmp_path / "x", demo, "cf32_le", [{"sample_start": 0}])
    annotated(path, [{"core:sample_start": 5, "core:label": "burst"}])
    for name, is_told in (("y.h5", True), ("y.sigmf-meta", False)):
        done = run("process", path, "-o", tmp_path / name, "--method=rts", "--json")
        assert ("cannot hold the annotations" in done.stdout) == is_told


def test_sigmf_to_sigmf_keeps_the_other_metadata(run, tmp_path):
    demo = load(Path(__file__).parents[2] / "captures" / "demo.h5").samples[0, :4096]
    captures = [{"sample_start": 0, "frequency": 2.4e9, "datetime": "2024-01-01T00:00:00.5Z"}]
    marks = [{"core:sample_start": 5, "core:sample_count": 9, "core:label": "<b>", "lab:x": [1]}]
    extension = {"name": "lab", "version": "1.0.0", "optional": True}
    keys = {"core:author": "Zoë", "core:hw": "B210", "lab:gain": 3}
    path = record(tmp_path / "x", demo, "cf32_le", captures, extensions=[extension])
    annotated(path, marks, **keys)
    run("process", path, "-o", tmp_path / "done.sigmf-meta", "--method=rts")
    save(tmp_path / "once.sigmf", load(path))
    save(tmp_path / "twice.sigmf-meta", load(tmp_path / "once.sigmf"))
    for name in ("done", "twice"):
        sigmf.fromfile(tmp_path / f"{name}.sigmf-meta").validate()
        written = json.loads((tmp_path / f"{name}.sigmf-meta").read_text())
        assert written["annotations"] == marks
        assert written["captures"] == json.loads(path.read_text())["captures"]
        assert written["global"].items() >= keys.items()
        assert [each["name"] for each in written["global"]["core:extensions"]] == [
            "lab",
            "adcjitter",
        ]


def test_annotations_stay_on_their_samples(tmp_path, codes):
    captures = [{"sample_start": 10, "global_index": 0}, {"sample_start": 110, "global_index": 140}]
    path = record(tmp_path / "x", codes[0], captures=captures, offset=10)
    annotated(path, [{"core:sample_start": 130, "core:sample_count": 8}])
    for options, place in (({}, 160), ({"iq": True}, 80)):
        save(tmp_path / "y.sigmf-meta", capture := load(path, **options), force=True)
        written = json.loads((tmp_path / "y.sigmf-meta").read_text())
        assert written["annotations"][0]["core:sample_start"] == 10 + place
        assert capture.samples[0, place].real == codes[0, 120]
        assert_array_equal(load(tmp_path / "y.sigmf-meta").samples, capture.samples)


@pytest.mark.parametrize(
    ("starts", "is_aligned"),
    [
        ([{"global_index": 1000}, {"global_index": 1007}], True),
        ([{"datetime": f"2024-01-01T00:00:00.0000000{ns}Z"} for ns in (10, 17)], True),
        ([{"global_index": 0}, {"global_index": 5000}], False),
        (
            [{"global_index": 0, "datetime": f"2024-01-01T00:00:00.00000000{n}Z"} for n in "07"],
            False,
        ),
    ],
)
def test_a_collections_streams_are_aligned_or_reported(tmp_path, codes, starts, is_aligned):
    for name, start, row in zip("ab", starts, (codes[0, :-7], codes[0, 7:]), strict=True):
        record(tmp_path / name, row, captures=[{"sample_start": 0} | start], sample_rate=1e9)
    path = tmp_path / "all.sigmf-collection"
    path.write_text(json.dumps({"collection": {"core:streams": [{"name": "a"}, {"name": "b"}]}}))
    capture = load(path)
    right = [codes[0, 7:-7]] * 2 if is_aligned else [codes[0, :-7], codes[0, 7:]]
    assert_array_equal(capture.samples, right)
    assert re.search("b by (7|5000) samples", capture.notes[0])


def test_an_unknown_required_extension_is_reported(tmp_path, codes):
    needs = [
        {"name": name, "version": "1.0.0", "optional": name == "a"} for name in ("a", "packed")
    ]
    (note,) = load(record(tmp_path / "x", codes[0], extensions=needs)).notes
    assert "'packed'" in note


def test_altered_and_missing_data(tmp_path, codes, refusal):
    save(path := tmp_path / "x.sigmf-meta", Capture(codes))
    codes[:, :100].tofile(tmp_path / "x.sigmf-data")
    assert "core:sha512" in refusal(path)
    (tmp_path / "x.sigmf-data").unlink()
    assert "x.sigmf-data, are missing" in refusal(path)


@pytest.mark.parametrize("name", ["../other.bin", "other.bin", "{folder}/other.bin"])
def test_other_files_are_read_only_when_asked(tmp_path, codes, refusal, name):
    (folder := tmp_path / "inner").mkdir()
    name = name.format(folder=folder)
    codes[1].tofile(folder / name)
    path = record(folder / "x", codes[0], dataset=name)
    assert "--follow-links" in refusal(path)
    assert_array_equal(load(path, follow_links=True).samples, codes[1:2])


def test_data_of_the_same_stem_are_the_recordings_own(tmp_path, codes):
    codes[1].tofile(tmp_path / "x.bin")
    assert_array_equal(load(record(tmp_path / "x", codes[0], dataset="x.bin")).samples, codes[1:2])


def test_a_collection_stays_in_its_folder(tmp_path, codes, refusal):
    record(tmp_path / "x", codes[0])
    (path := tmp_path / "inner" / "all.sigmf-collection").parent.mkdir()
    path.write_text(json.dumps({"collection": {"core:streams": [{"name": "../x"}]}}))
    assert "--follow-links" in refusal(path)
    assert_array_equal(load(path, follow_links=True).samples, codes[:1])


def test_links_in_an_archive_are_not_followed(tmp_path, codes, refusal):
    meta = record(tmp_path / "x", codes[0])
    link = tarfile.TarInfo("x.sigmf-data")
    link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "x.sigmf-data")
    with tarfile.open(tmp_path / "x.sigmf", "w") as archive:
        archive.add(meta, meta.name)
        archive.addfile(link)
    assert "lacks" in refusal(tmp_path / "x.sigmf")
