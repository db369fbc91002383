"""Print the tables of docs/accuracy.md: python -m scripts.accuracy [--seeds N] [--picture PNG]

The scenes and the scorer are those of the tests, which share no code with the package. The
recordings need ../shared/data.
"""

import tempfile
from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure

import adcjitter
from tests.conftest import OUTSIDE_DATA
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


def print_recordings(recordings: Recordings) -> None:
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


@click.command(help=__doc__)
@click.option("--seeds", default=5, type=click.IntRange(1), show_default=True)
@click.option("--picture", type=Path, help="Also save the README's spectra here.")
def main(seeds: int, picture: Path | None) -> None:
    print("| Scene | Before | `rts` | Default | Default, worst seed | Estimated less true SJDR |")
    print("|---|---|---|---|---|---|")
    for name in SCENES:
        runs = np.array([measure(name, seed) for seed in range(1, seeds + 1)])
        cells = [f"{each:.1f}" for each in (*runs[:, :3].mean(axis=0), runs[:, 2].min())]
        spread = f"{runs[:, 3].min():+.1f} to {runs[:, 3].max():+.1f}"
        cells.append("no jitter to estimate" if name == "no jitter" else spread)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    print_receptions(seeds)
    if OUTSIDE_DATA.is_dir():
        print_recordings(Recordings(OUTSIDE_DATA))
    if picture:
        draw(picture)


if __name__ == "__main__":
    main()
