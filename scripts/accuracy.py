"""Print the tables of docs/accuracy.md: python -m scripts.accuracy [--seeds N] [PART ...]

The scenes and the scorer are those of the tests, which share no code with the package. The
recordings need ../shared/data.
"""

import runpy
import tempfile
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import click
import numpy as np
from matplotlib.figure import Figure

import adcjitter
from tests import single_carriers
from tests.conftest import OUTSIDE_DATA
from tests.radio_scenes import RECORDED, Recorded, frames, packets
from tests.receivers import RECEPTIONS, corrected, receive
from tests.recordings import Recordings
from tests.scenes import SCENES, make_scene


def measure(name: str, seed: int) -> list[float]:
    scene = make_scene(seed=seed, **SCENES[name])
    figures = [scene.sinadr_db().mean()]
    for method in ("rts", "auto"):
        result = adcjitter.dejitter(scene.capture(), method)
        figures.append(scene.sinadr_db(result.samples).mean())
    estimated = np.mean(result.summary["sjdr_after_db"])
    return [*figures, estimated - scene.sjdr_db(result.jitter_s).mean()]


def print_scenes(seeds: int) -> None:
    print("\n| Scene | Before | `rts` | Default | Default, worst seed | Estimated less true SJDR |")
    print("|---|---|---|---|---|---|")
    for name in SCENES:
        runs = np.array([measure(name, seed) for seed in range(1, seeds + 1)])
        cells = [f"{each:.1f}" for each in (*runs[:, :3].mean(axis=0), runs[:, 2].min())]
        spread = f"{runs[:, 3].min():+.1f} to {runs[:, 3].max():+.1f}"
        cells.append("no jitter to estimate" if name == "no jitter" else spread)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def print_receptions(seeds: int) -> None:
    print("\n| Scene | Before | After | Worst seed | Estimated |\n|---|---|---|---|---|")
    for name, (scene, options) in RECEPTIONS.items():
        runs = []
        for seed in range(1, seeds + 1):
            reception = receive(seed=seed, **scene)
            result = corrected(reception, **options)
            said = np.array(result.summary["sinadr_after_db"], float)[reception.scored]
            figures = reception.sinadr_db(), reception.sinadr_db(result.samples), said
            runs.append(np.mean(figures, axis=1))
        (before, after, said), worst = np.mean(runs, axis=0), np.min(runs, axis=0)[1]
        print(f"| {name} | {before:.1f} | {after:.1f} | {worst:.1f} | {said:.1f} |", flush=True)


def ofdm_figures(make, seed: int) -> list[float]:
    scene = make(seed)
    result = scene.corrected()
    return [scene.sinadr_db(), scene.sinadr_db(result.samples), result.summary["gain_db"][0]]


def carrier_figures(scene: dict, seed: int) -> list[float]:
    link = single_carriers.transmit(seed=seed, **scene)
    result = corrected(link.reception, symbol_rate_hz=1.008 * link.symbol_rate_hz)
    figures = link.reception.sinadr_db(), link.reception.sinadr_db(result.samples)
    return [each[0] for each in (*figures, result.summary["gain_db"])]


def print_standards(seeds: int) -> None:
    scenes = {
        "5G NR frames": partial(ofdm_figures, frames),
        "the same at 62.5 MS/s": partial(ofdm_figures, partial(frames, rate_hz=62.5e6)),
        "802.11a packets": partial(ofdm_figures, packets),
    }
    for name, scene in single_carriers.SCENES.items():
        scenes[f"single carrier, {name}"] = partial(carrier_figures, scene)
    print("\n| Scene | Before | After | Worst seed | Estimated gain |\n|---|---|---|---|---|")
    for name, figures in scenes.items():
        runs = np.array([figures(seed) for seed in range(1, seeds + 1)])
        (before, after, said), worst = runs.mean(axis=0), runs[:, 1].min()
        print(f"| {name} | {before:.1f} | {after:.1f} | {worst:.1f} | {said:.1f} |", flush=True)


def print_radio(seeds: int) -> None:
    """A plain receiver's EVM and ours. Each seed draws other phase noise to add."""
    radio = SimpleNamespace(**runpy.run_path(str(OUTSIDE_DATA.parent / "radio.py")))
    print(
        "\n| Capture | Before | After | Our EVM before | After | Estimated gain | Corrected share "
        f"| Worst seed |\n{'|---' * 8}|"
    )
    for name in RECORDED:
        capture = Recorded(radio, name)
        noisy = [capture.noisy(seed) for seed in range(seeds)]
        for label, inputs in ((name, [capture.samples]), ("with phase noise", noisy)):
            runs = []
            for samples in inputs:
                result = capture.corrected(samples)
                keys = "evm_cpe_removed_before_db", "evm_cpe_removed_after_db", "gain_db"
                said = [
                    (result.summary.get(key) or [None])[0] for key in (*keys, "corrected_share")
                ]
                runs.append([capture.error_db(samples), capture.error_db(result.samples[0]), *said])
            table = np.array(runs, float)
            cells = " | ".join(f"{each:.2f}" for each in (*table.mean(axis=0), table[:, 1].max()))
            print(f"| {label} | {cells.replace('nan', '')} |", flush=True)


def print_recordings(seeds: int) -> None:
    recordings = Recordings(OUTSIDE_DATA)
    print("\n| Recording | Before | After |\n|---|---|---|")
    tapes = [("tape", clip, evidence) for evidence in ("reference", "sent") for clip in (1, 2, 3)]
    for name, *arguments in [("pi", 0), ("pi", 1), *tapes, ("ftir",), ("turntable",)]:
        before, after = getattr(recordings, name)(*arguments)
        print(
            f"| {name} {', '.join(map(str, arguments))} | {before:.1f} | {after:.1f} |", flush=True
        )


def draw(path: Path) -> None:
    """Save the spectra of the default design at an SNR of 80 dB."""
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    capture = adcjitter.simulate(adcjitter.Design({"noise.snr_db": 80}))
    with tempfile.TemporaryDirectory() as folder:
        adcjitter.save(Path(folder, "capture.h5"), capture)
        report = adcjitter.make_report(Path(folder, "capture.h5"))
    adcjitter.plots.plot_spectra(figure.subplots(), report, 0)
    figure.savefig(path, dpi=100)


PARTS = {"scenes": print_scenes, "receptions": print_receptions, "standards": print_standards}
if OUTSIDE_DATA.is_dir():
    PARTS |= {"recordings": print_recordings, "radio": print_radio}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--seeds", default=5, type=click.IntRange(1), show_default=True)
@click.option("--picture", type=Path, help="Also save the README's spectra here.")
def main(parts: tuple[str, ...], seeds: int, picture: Path | None) -> None:
    for name in parts or PARTS:
        PARTS[name](seeds)
    if picture:
        draw(picture)


if __name__ == "__main__":
    main()
