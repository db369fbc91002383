"""Print how the estimates fare on random scenes: python -m scripts.intervals [--scenes N]

The scenes are those of tests/random_scenes.py. docs/accuracy.md holds the figures.
"""

from concurrent.futures import ProcessPoolExecutor

import click
import numpy as np

from tests.random_scenes import FIGURES, draw, run, run_array


def describe(seed: int) -> str:
    scene, _, evidence, fault = draw(seed)
    return f"seed {seed}: {evidence}, {scene['payload']}, {scene['clock']} clock, {fault}"


@click.command(help=__doc__)
@click.option("--scenes", default=1800, type=click.IntRange(3), show_default=True)
@click.option("--first", default=40000, type=click.IntRange(0), show_default=True, help="Seed.")
def main(scenes: int, first: int) -> None:
    seeds = range(first, first + scenes)
    with ProcessPoolExecutor() as pool:
        results = dict(zip(seeds, pool.map(run, seeds, chunksize=4), strict=True))
        arrays = np.array(list(pool.map(run_array, seeds[: scenes // 10 + 1])))
    trials = {seed: each for seed, each in results.items() if not isinstance(each, str)}
    print(f"{len(trials)} of {scenes} scenes were corrected")
    for seed in sorted(results.keys() - trials.keys()):
        print(f"  refused, {describe(seed)}: {results[seed]}")

    print("The truth lies in the interval: where the assumptions hold, and where one is broken")
    for name in FIGURES:
        scored = [each for each in trials.values() if name in each.truth]
        held = (
            np.concatenate([each.covers(name) for each in scored if bool(each.fault) == is_broken])
            for is_broken in (False, True)
        )
        print(f"  {name:<20}", *(f"{each.mean():.1%}" for each in held))
    widths = np.concatenate([each.width_db for each in trials.values() if not each.fault])
    print(f"Where the assumptions hold, its median width for SINADR is {np.median(widths):.1f} dB,")
    print(f"  and {np.isinf(widths).mean():.0%} of the intervals have an open end")

    harmed = {seed: each for seed, each in trials.items() if each.harm_db.max() > 0.2}
    unwarned = [seed for seed, each in harmed.items() if not each.is_excused]
    print(f"Worse by more than 0.2 dB: {len(harmed) - len(unwarned)} with a warning of the cause,")
    print(f"  and {len(unwarned)} without")
    for seed in unwarned:
        print(f"  {harmed[seed].harm_db.max():.1f} dB, {describe(seed)}")

    before, after, steady = arrays.T
    print(f"The mean SINR of {len(arrays)} arrays, before, after and without jitter:")
    print(" ", *(f"{each.mean():.1f} dB" for each in (before, after, steady)))
    for row in np.flatnonzero(after < before - 0.2):
        print(f"  worse by {before[row] - after[row]:.1f} dB, seed {seeds[row]}")


if __name__ == "__main__":
    main()
