"""Print the first table of docs/arrays.md: python -m scripts.array_scenes"""

import numpy as np

import adcjitter
from tests.arrays import ARRAYS, illuminate

SEEDS = 5
SCENES = ARRAYS | {
    "a coherent echo": {"echo": (-0.8, -6)},
    "two antennas": {"channels": 2},
    "64 antennas": {"channels": 64},
    "real samples": {"real": True},
    "a tuner each": {"jitter": 0.0, "mixer": 0.02},
    "with a pilot": {"pilot": 0.45},
}


def sinr_db(seed: int, changes: dict) -> list[float]:
    scene = illuminate(seed=seed, **changes)
    after = adcjitter.dejitter(scene.capture()).samples
    return [scene.sinr_db(each) for each in (scene.samples, after, scene.steady)]


if __name__ == "__main__":
    print("| Scene | Before | After | Worst seed | Without jitter |\n|---|---|---|---|---|")
    for name, changes in SCENES.items():
        runs = np.array([sinr_db(seed, changes) for seed in range(SEEDS)])
        before, after, steady = runs.mean(axis=0)
        figures = (f"{each:.1f}" for each in (before, after, runs[:, 1].min(), steady))
        print(f"| {name} | {' | '.join(figures)} |", flush=True)
