"""Repeat Figures 3, 4 and 5 of the array paper, with the joint estimator drawn beside them.

The paper is Gerosa, Anttila and Eriksson, "Compensation of correlated autoregressive clock jitter
in arrays of Analog-to-Digital Converters". As there, the estimators are given the true model and
noise power, and payload and pilot share one power budget. Unlike there, they have to fit the
pilot's amplitude, phase and frequency, and the waveform is sampled exactly, not to first order.

    python scripts/paper_array.py --quick     # 2 runs a point
    python scripts/paper_array.py             # 100 runs a point; repeat it to resume
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import numpy as np
from matplotlib.figure import Figure

import adcjitter
from adcjitter.cli.output import progress_bar, warn
from adcjitter.study.plots import plot_sweep
from adcjitter.study.sweep import sweep

DESIGN = Path(__file__).resolve().parents[1] / "captures" / "paper-array.toml"
PILOT_PERCENT = (0.1, 1, 3, 10, 20, 50)
# The paper's words, as numbers.
RISES_DB = 3.0
STAYS_DB = 1.0


@dataclass(frozen=True)
class Scene:
    jitter_percent: int
    snr_db: int

    def __str__(self) -> str:
        return f"{self.jitter_percent} % jitter, SNR {self.snr_db} dB"


# The paper gives the two low SNRs and the 5 %. The 1 % and the 80 dB are chosen here.
NOISE_LIMITED = (Scene(1, 22), Scene(1, 40))
JITTER_LIMITED = Scene(5, 80)
Sweeps = dict[Scene, dict[str, Any]]
Claim = tuple[str, bool, list[str]]


def run_scene(scene: Scene, folder: Path, **options: Any) -> dict[str, Any]:
    changes = {"clock.jitter_rms": f"{scene.jitter_percent}%", "noise.snr_db": scene.snr_db}
    with progress_bar(str(scene)) as progress:
        return sweep(
            adcjitter.load_design(DESIGN, changes),
            {"pilot.power": [f"{each}%" for each in PILOT_PERCENT]},
            method=("rts", "siso", "joint"),
            true_model=True,
            evm=False,
            folder=folder / f"snr-{scene.snr_db}",
            force=True,  # Finished runs are reused, also those of the quick mode.
            progress=progress,
            **options,
        )


def means(result: dict[str, Any], name: str, method: str = "rts") -> np.ndarray:
    """Return a figure for each pilot power; NaN, which fails any claim, where runs were refused."""
    points = [point for point in result["points"] if point["method"] == method]
    return np.array([None if p["refused"] else p[name]["mean"] for p in points], dtype=float)


def gain_db(result: dict[str, Any], ratio: str, method: str = "rts") -> np.ndarray:
    return means(result, f"{ratio}_after_db", method) - means(result, f"{ratio}_before_db", method)


def gains_in_words(scene: Scene, result: dict[str, Any], method: str) -> str:
    sjdr, sinadr = (gain_db(result, ratio, method) for ratio in ("sjdr", "sinadr"))
    return (
        f"{scene}, {method}: SJDR {sjdr.min():+.1f} to {sjdr.max():+.1f} dB, "
        f"SINADR {sinadr.min():+.1f} to {sinadr.max():+.1f} dB"
    )


def best_percent(result: dict[str, Any], name: str, method: str = "rts") -> float:
    values = means(result, name, method)
    return np.nan if np.isnan(values).any() else PILOT_PERCENT[values.argmax()]


def claims(sweeps: Sweeps) -> Iterator[Claim]:
    """Yield each claim, whether the paper's method bore it out, and the evidence."""
    yield (
        f"When noise dominates, SJDR rises (by {RISES_DB:g} dB or more, with the best pilot) and "
        f"SINADR stays put (within {STAYS_DB:g} dB, with every pilot)",
        all(
            gain_db(sweeps[scene], "sjdr").max() >= RISES_DB
            and np.abs(gain_db(sweeps[scene], "sinadr")).max() <= STAYS_DB
            for scene in NOISE_LIMITED
        ),
        [gains_in_words(s, sweeps[s], m) for s in NOISE_LIMITED for m in ("rts", "joint")],
    )
    high = sweeps[JITTER_LIMITED]
    yield (
        f"When jitter dominates, both rise (by {RISES_DB:g} dB or more, with every pilot)",
        all(gain_db(high, ratio).min() >= RISES_DB for ratio in ("sjdr", "sinadr")),
        [gains_in_words(JITTER_LIMITED, high, method) for method in ("rts", "joint")],
    )
    yield (
        "The best pilot (by SINADR) takes at most 10 % of the power",
        all(best_percent(result, "sinadr_after_db") <= 10 for result in sweeps.values()),
        [
            f"{scene}, {method}: {best_percent(result, 'sinadr_after_db', method):g} % by SINADR, "
            f"{best_percent(result, 'sjdr_after_db', method):g} % by SJDR"
            for scene, result in sweeps.items()
            for method in ("rts", "joint")
        ],
    )
    ratios = {
        scene: means(result, "jitter_rmsd_s") / means(result, "jitter_rmsd_s", "siso")
        for scene, result in sweeps.items()
    }
    yield (
        "MIMO beats SISO throughout (in jitter RMSD)",
        all(ratio.max() < 1 for ratio in ratios.values()),
        [f"{s}: rts has {r.min():.3f} to {r.max():.3f} of siso's RMSD" for s, r in ratios.items()],
    )


def draw(sweeps: Sweeps, scenes: list[Scene], quantities: list[Any], title: str) -> Figure:
    """Return a panel for each scene and quantity."""
    panels = [(scene, quantity) for scene in scenes for quantity in quantities]
    columns = len(quantities) if len(quantities) > 1 else len(scenes)
    rows = len(panels) // columns
    figure = Figure(figsize=(1.8 + 4.2 * columns, 0.4 + 3.4 * rows), layout="constrained")
    entries = {}
    for ax, (scene, quantity) in zip(np.ravel(figure.subplots(rows, columns)), panels, strict=True):
        shown = ["rts", "siso", "joint"] if quantity == "jitter_rmsd" else ["rts", "joint"]
        plot_sweep(ax, sweeps[scene] | {"methods": shown}, quantity)
        ax.set(title=str(scene), xlabel="Pilot's share of the power")
        entries |= {line.get_label(): line for line in ax.lines}
        ax.get_legend().remove()
    figure.legend(entries.values(), entries, loc="outside right center", frameon=False)
    figure.suptitle(f"{title} (simulated, {sweeps[scenes[0]]['runs']} runs a point)")
    return figure


def figures(sweeps: Sweeps) -> dict[str, Figure]:
    ratios = ["sjdr", "sinadr"]
    return {
        "figure-3": draw(sweeps, [*NOISE_LIMITED], ratios, "Low jitter, high noise"),
        "figure-4": draw(sweeps, [JITTER_LIMITED], ratios, "High jitter, low noise"),
        "figure-5": draw(sweeps, [*sweeps], ["jitter_rmsd"], "MIMO (rts) against SISO tracking"),
    }


@click.command(help=__doc__.replace("\n\n    ", "\n\n\b\n    "))
@click.option("-o", "--output", type=Path, default="out/paper-array", show_default=True)
@click.option("--quick", is_flag=True, help="Make 2 runs a point instead of 100.")
@click.option("--workers", type=int, help="Local processes.  [default: one per core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
def main(output: Path, quick: bool, **where: Any) -> None:
    scenes, runs = (*NOISE_LIMITED, JITTER_LIMITED), 2 if quick else 100
    try:
        sweeps = {scene: run_scene(scene, output, runs=runs, **where) for scene in scenes}
    except adcjitter.InputError as error:
        raise click.UsageError(str(error)) from None
    warn(line for result in sweeps.values() for line in result["warnings"])
    for name, figure in figures(sweeps).items():
        figure.savefig(output / f"{name}.png", dpi=110)
    for text, held, evidence in claims(sweeps):
        click.echo("\n    ".join([f"{'HELD' if held else 'DID NOT HOLD'}: {text}", *evidence]))
    click.echo(f"{runs} runs a point. The figures, and each scene's table, are in {output}")


if __name__ == "__main__":
    main()
