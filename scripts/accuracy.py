"""Print the tables of docs/accuracy.md: python -m scripts.accuracy [--seeds N] [--picture PNG]

The scenes and the scorer are those of the tests, which share no code with the package. The
estimator is given the samples, the rate and, where it applies, the number of sub-converters.
"""

import tempfile
from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure

import adcjitter
from tests.scenes import SCENES, make_scene


def measure(name: str, seed: int) -> list[float]:
    scene = make_scene(seed=seed, **SCENES[name])
    figures = [scene.sinadr_db().mean()]
    for method in ("rts", "auto"):
        result = adcjitter.dejitter(scene.capture(), method)
        figures.append(scene.sinadr_db(result.samples).mean())
    estimated = np.mean(result.summary["sjdr_after_db"])
    return [*figures, estimated - scene.sjdr_db(result.jitter_s).mean()]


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
    if picture:
        draw(picture)


if __name__ == "__main__":
    main()
