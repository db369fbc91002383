import json
import shlex
import shutil
from base64 import b64decode

import h5py
import numpy as np
import pytest

import adcjitter
from adcjitter.report.report import make_report

PICTURES = ["ratios", "spectra", "difference", "jitter", "phase_noise", "correlation"]
PICTURES += ["constellation"]
RATIOS = ["sjdr_before_db", "sjdr_after_db", "sinadr_before_db", "sinadr_after_db"]


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def noisy_tone(frequency=0.1371, length=8192, snr_db=60, late=0.0):
    noise = np.random.default_rng(0).standard_normal(length) * 10 ** (-snr_db / 20) / np.sqrt(2)
    return np.sin(2 * np.pi * frequency * (np.arange(length) + late)) + noise


def test_a_result_and_its_capture_report_what_process_found(run, demo):
    processed = run.json("process", demo, "-o", "clean.h5")
    for path, kind in (("clean.h5", "result"), (demo, "capture")):
        report = run.json("report", path)
        assert report["kind"] == kind
        assert set(processed) - set(report) <= {"output"}
        for key in [*RATIOS, "jitter_rms_s", "pilot_hz"]:
            assert report[key] == pytest.approx(processed[key], rel=1e-6, abs=0)
        assert report["verdict"].startswith("The capture was jitter-limited. SINADR rose")
        assert "measured against the truth" in report["verdict"]
        assert report["sinad_db"] is None
        assert report["jitter_correlation"][0][1] == pytest.approx(0.9, abs=0.05)
    assert report["evm_before_db"] == pytest.approx(-np.array(report["sinadr_before_db"]), abs=1.5)
    assert f"{report['sinadr_after_db'][1]:.1f}" in run("report", "clean.h5").stdout


def test_the_page_is_whole_and_needs_nothing_else(run, result_file, read_page):
    report = run.json("report", result_file, "-o", "page.html")
    page = read_page("page.html")
    assert page.pictures == PICTURES
    assert " ".join(page.text_of("p")[1:3]) == report["verdict"]
    assert {f"{x:.1f}" for key in RATIOS for x in report[key]} <= set(page.text_of("td"))
    assert f"adcjitter {adcjitter.__version__}" in page.text_of("dd")
    assert not {"script", "link", "iframe", "object", "embed"} & {tag for tag, _ in page.tags}
    assert not any(word in page.text_of("style")[0] for word in ("url(", "@import"))
    for _, attributes in page.tags:
        assert attributes.get("href", "#").startswith("#")
        for name in {"src", "srcset"} & set(attributes):
            kind, data = attributes[name].split(",")
            assert kind == "data:image/svg+xml;base64"
            assert b'href="http' not in b64decode(data)


def test_the_pages_commands_make_it_again(run, read_page, tmp_path):
    (1000 * noisy_tone()).astype("<i2").tofile("my tone.bin")
    reader = ["--dtype", "int16", "--sample-rate", "1GHz", "--full-scale", 2048]
    run("process", "my tone.bin", "-o", "kept.h5", "--keep-pilot", "--method", "siso", *reader)
    run("report", "kept.h5", "-o", "first.html")
    (tmp_path / "kept.h5").unlink()
    for line in read_page("first.html").text_of("pre")[0].splitlines():
        run(*shlex.split(line)[1:])
    assert read_page("report.html").text_of("td") == read_page("first.html").text_of("td") != []


def test_names_stay_text(run, read_page):
    names = ("<script>alert(1)</script>", '"><img src=x> &amp; $\\nope{$ \x1b[2J')
    path = "<b onload=x>&lt;$(id).h5"
    adcjitter.save(path, adcjitter.Capture([noisy_tone()] * 2, channel_names=names))
    assert "\x1b" not in run("report", path, "-o", "page.html").output
    page = read_page("page.html")
    assert page.text_of("h1") == [path]
    assert {f"0 {names[0]}", "1 " + names[1].replace("\x1b", "?")} <= set(page.text_of("td"))
    tags = [tag for tag, _ in page.tags]
    assert not {"script", "b"} & set(tags)
    assert tags.count("img") == len(page.pictures)
    assert shlex.split(page.text_of("pre")[0])[2] == path
    assert run.json("report", path)["channel_names"] == list(names)


def test_a_datasets_name_stays_text(run, read_page):
    with h5py.File("scope.h5", "w") as file:
        file["<i>volts"] = noisy_tone()
    run("report", "scope.h5", "--dataset", "<i>volts", "-o", "page.html")
    page = read_page("page.html")
    assert "i" not in [tag for tag, _ in page.tags]
    assert "<i>volts" in page.text_of("pre")[0]


@pytest.mark.parametrize(
    ("form", "magic"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_pictures_are_saved(run, tmp_path, form, magic):
    np.save("tone.npy", noisy_tone())
    run("report", "tone.npy", "--figures", "new/plots", "--figure-format", form)
    files = sorted((tmp_path / "new/plots").iterdir())
    assert [each.name for each in files] == [f"spectra.{form}", f"tone.{form}"]
    assert all(each.read_bytes().startswith(magic) for each in files)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "old.html"], "--force"),
        (["--figures", "."], "--force"),
        (["-o", "page.pdf"], "end it in .html"),
        (["--figures", "old.html"], "is a file"),
        (["--figure-format", "svg"], "give --figures"),
        (["--plot-channel", "2"], "from 0 to 1"),
        (["--jitter-band", "20MHz,12kHz"], "its lower offset, then"),
        (["--jitter-band", "12kHz"], "such as --jitter-band 12kHz,20MHz"),
        (["--carrier", "1GHz"], "give --phase-noise"),
        (["--phase-noise", "none.csv"], "none.csv"),
    ],
)
def test_a_refusal_names_the_mend_and_changes_nothing(
    run, result_file, tmp_path, arguments, message
):
    for name in ("old.html", "ratios.png"):
        (tmp_path / name).write_text("mine")
    assert message in run.error("report", result_file, *arguments)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["mine", "mine"]


def test_a_result_without_its_jitter_says_so(run, demo):
    run("process", demo, "-o", "clean.sigmf-meta")
    report = run.json("report", "clean.sigmf-meta")
    assert (report["kind"], report["jitter_correlation"]) == ("result", None)
    assert "holds no jitter estimate" in " ".join(report["warnings"])


@pytest.mark.parametrize("samples", [np.zeros(5000), np.random.default_rng(0).normal(size=5000)])
def test_a_capture_without_a_pilot_still_shows_its_spectrum(run, read_page, samples):
    np.save("plain.npy", samples)
    report = run.json("report", "plain.npy", "--sample-rate", "1MHz", "-o", "page.html")
    assert report["verdict"].startswith("No verdict on jitter")
    assert report["sinad_db"] is report["sinadr_after_db"] is None
    assert read_page("page.html").pictures == ["spectra"]


@pytest.mark.parametrize(
    ("design", "changes", "limit"),
    [
        ("demo", {}, "jitter-limited"),
        ("demo", {"noise.snr_db": 25}, "noise-limited"),
        ("interleaved", {"samples": 32768}, "limited by interleaving mismatch"),
        ("interleaved", {"samples": 32768, "noise.snr_db": 30}, "noise-limited"),
        ("interleaved", {"samples": 32768, "clock.jitter_rms": "15ps"}, "jitter-limited"),
    ],
)
@pytest.mark.parametrize("basis", ["measured against the truth", "estimated"])
def test_the_verdict_names_the_limit_and_the_basis(simulated, design, changes, limit, basis):
    capture = simulated(design, changes)
    if basis == "estimated":
        capture = adcjitter.Capture(capture.samples, **capture.metadata())
    verdict = make_report(capture, adcjitter.dejitter(capture, "rts")).document["verdict"]
    assert verdict.startswith(f"The capture was {limit}.")
    assert verdict.endswith(f"{basis}.")


@pytest.mark.parametrize(
    ("samples", "limit"),
    [
        (noisy_tone(), "noise-limited"),
        (noisy_tone() + 0.02 * noisy_tone() ** 2, "limited by harmonic distortion"),
        (noisy_tone() + 0.01 * noisy_tone(0.31), "limited by a spur"),
        (
            noisy_tone(late=np.random.default_rng(1).normal(0, 1e-3, 8192).cumsum()),
            "jitter-limited",
        ),
    ],
)
def test_the_verdict_names_a_tones_limit(samples, limit):
    report = make_report(adcjitter.Capture(samples, sample_rate_hz=1e9))
    assert f"The capture is {limit}." in report.document["verdict"]


def test_a_tone_states_its_figures_and_conventions(run):
    np.save("tone.npy", noisy_tone())
    arguments = ["report", "tone.npy", "--sample-rate", "1GHz", "--full-scale", 2]
    report = run.json(*arguments)
    assert report["sinad_db"] == pytest.approx([60], abs=0.2)
    assert report["enob_bits"] == pytest.approx([(60 - 1.76) / 6.02 + 1], abs=0.04)
    assert report["tone_hz"] == pytest.approx([137.1e6])
    text = run(*arguments).stdout
    for words in ("SINAD", "SNR", "SFDR", "THD", "ENOB", "Hann", "0 dBFS is a sine of peak 2"):
        assert words in text


def test_the_rfsoc_tone(run, outside_data):
    path = next((outside_data / "rfsoc").glob("*.lvm"))
    report = run.json("report", path, "--sample-rate", "2.048GHz")
    assert report["sinad_db"] == pytest.approx([55.2], abs=0.3)
    assert "noise-limited" in report["verdict"]


def test_the_interleaved_tones_before_and_after(run, outside_data):
    reports = [
        run.json("report", path, "--sample-rate", "3GHz", "--interleave", 4)
        for path in sorted((outside_data / "interleaved").glob("*.dat.*"))
    ]
    assert [each["sinad_db"][0] for each in reports] == pytest.approx([33.2] * 10, abs=0.3)
    after = [each["tone_without_mismatch"]["sinad_db"][0] for each in reports]
    assert after == pytest.approx([41.0] * 10, abs=0.3)
    assert all("limited by interleaving mismatch" in each["verdict"] for each in reports)


@pytest.mark.parametrize("mode", [["--predict-only"], ["--runs", 2, "--no-evm", "--workers", 1]])
def test_a_sweeps_page_holds_what_repeats_it(run, demo, read_page, tmp_path, mode):
    vary = ["--vary", "clock.jitter_rms=1ps,300ps", "--method", "rts"]
    run("sweep", demo.with_suffix(".toml"), "-o", "first", *vary, *mode)
    report = run.json("report", "first", "-o", "page.html")
    assert report["verdict"].startswith("A pilot of ")
    assert "clock.jitter_rms = 300ps" in report["verdict"].partition(". ")[0]
    assert "The design is jitter-limited in 1 of 2 settings." in report["verdict"]
    assert ("predicted" in report["verdict"]) == (len(mode) == 1)
    page = read_page("page.html")
    assert "sinadr" in page.pictures
    assert {"Clock", "Noise", "Varied"} <= set(page.text_of("dt"))

    command, design = page.text_of("pre")
    (tmp_path / "design.toml").write_text(design)
    run(*shlex.split(command)[1:], "--workers", 1)
    assert json.loads((tmp_path / "study/sweep.json").read_text())["points"] == report["points"]

    assert "no samples" in run.error("report", "first", "--sample-rate", "1GHz")
    assert "no samples" in run.error("report", "first", "--jitter-band", "1kHz,1MHz")
    shutil.copytree("first", "broken")
    (tmp_path / "broken/sweep.json").write_text(json.dumps(report | {"points": [{}]}))
    assert "sweep" in run.error("report", "broken")


def test_a_page_has_the_assumptions_and_one_card_a_channel_for_a_phone(demo, read_page, tmp_path):
    capture = adcjitter.load(demo)
    result = adcjitter.dejitter(capture, "rts")
    result.summary["assumptions"] = ["The <first> holds.", "So does the second."]
    result.summary["uncorrected"] = [[0, 100, 5000], [1, 100, 5000]]
    make_report(capture, result).save_page(tmp_path / "page.html")
    page = read_page(tmp_path / "page.html")
    assert {"Assumption: The <first> holds.", "Assumption: So does the second."} < {
        *page.text_of("p")
    }
    assert any("Grey marks" in caption for caption in page.text_of("figcaption"))
    assert page.text_of("summary")[:2] == ["Channel 0", "Channel 1"]
    assert set(page.text_of("td")) - {"0", "1"} <= set(page.text_of("dd"))


def test_a_report_leads_with_why_nothing_was_corrected(demo):
    capture = adcjitter.load(demo)
    result = adcjitter.dejitter(capture, "rts")
    result.summary.update(not_corrected_because="the pilot is too weak.", evidence=[])
    report = make_report(capture, result)
    assert report.document["verdict"] == "Nothing was corrected: the pilot is too weak."
    assert report.text.splitlines()[0] == report.document["verdict"]
    assert "in passing" not in report.text


def test_a_lone_tone_is_not_said_to_be_corrected():
    noise = 1e-3 * np.random.default_rng(0).normal(size=4096)
    capture = adcjitter.Capture(np.sin(0.777 * np.arange(4096)) + noise, sample_rate_hz=1e6)
    assert "in passing" not in make_report(capture).text
