"""Repeat section 5 of "Modifying the Kalman Filter for Random Jitter in Sampling Time".

The paper is by Andrade-Lucio, Ibarra-Manzano, Vazquez-Olguin and Shmaliy.
"""

import argparse
from collections.abc import Callable

import numpy as np

from adcjitter import tracking

READINGS = 10_000
PERIOD_S = 20.0


def target(jitter_std_s: float) -> tracking.LinearModel:
    """Section 5.1. The paper knows its initial state without giving it; ours is at rest."""
    return tracking.polynomial_model(
        interval_s=0.5,
        jitter_std_s=jitter_std_s,
        process_std=5,
        noise_std=15,
        initial_state=[0, 0],
        initial_cov=np.zeros((2, 2)),
    )


def oscillation(jitter_std_s: float) -> tracking.LinearModel:
    """Section 5.2, from an amplitude of 1."""
    return tracking.harmonic_model(
        frequency_hz=1 / PERIOD_S,
        interval_s=PERIOD_S / 24,
        jitter_std_s=jitter_std_s,
        process_std=0.01,
        noise_std=0.1,
        initial_state=[1, 0],
        initial_cov=np.zeros((2, 2)),
    )


def rmse(model: tracking.LinearModel, runs: int) -> np.ndarray:
    """Return the first state's RMSE for the Kalman filter and the JKF, pooled over the runs."""
    squares = np.empty((runs, 2))
    for seed in range(runs):
        scene = tracking.simulate_readings(model, READINGS, seed=seed)
        for column, name in enumerate(("kalman", "jkf")):
            estimate = tracking.track(scene.readings, model, filter=name).state
            squares[seed, column] = np.mean((estimate[0] - scene.state[0]) ** 2)
    return np.sqrt(squares.mean(axis=0))


def show(title: str, make: Callable, jitters_s: list[float], runs: int) -> None:
    print(f"{title}: RMSE over {runs} runs of {READINGS} readings")
    print(f"{'jitter (s)':>12}{'Kalman':>10}{'JKF':>10}{'ratio':>8}")
    for jitter in jitters_s:
        kalman, jkf = rmse(make(jitter), runs)
        print(f"{jitter:12.3g}{kalman:10.3g}{jkf:10.3g}{kalman / jkf:8.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="2 runs instead of 20")
    runs = 2 if parser.parse_args().quick else 20
    show("Moving target, position in m", target, [0, 0.02, 0.05, 0.15, 0.3, 0.5], runs)
    show("Oscillation", oscillation, [share * PERIOD_S / 24 for share in (0, 0.1, 0.3)], runs)


if __name__ == "__main__":
    main()
