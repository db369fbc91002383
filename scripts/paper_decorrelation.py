"""Repeat section 4 of "On Reducing Estimation Error Caused by Variable Sampling Rate".

The paper is by Yoon, Yoon and Ko. It gives no jitter variance, so two are tried.
"""

import argparse

import numpy as np

from adcjitter import tracking

INTERVAL_S, READINGS, SETTLING = 0.05, 1200, 200
FILTERS = ("kalman", "decorrelate", "augmented")


def aircraft(pole: float, innovation_s: float) -> tracking.LinearModel:
    """A target at 100 m/s. The paper's process variance of 1 is taken as an acceleration's."""
    gain = np.array([INTERVAL_S**2 / 2, INTERVAL_S])
    return tracking.LinearModel(
        interval_s=INTERVAL_S,
        jitter_std_s=innovation_s / np.sqrt(1 - pole**2),
        jitter_correlation=pole,
        transition=[[1, INTERVAL_S], [0, 1]],
        observation=[[1, 0]],
        process_cov=np.outer(gain, gain),
        noise_cov=[[100]],
        initial_state=[0, 100],
        initial_cov=np.diag([100, 100]),
    )


def rmse(model: tracking.LinearModel, runs: int) -> np.ndarray:
    """Return the RMSE of position and speed, ``(filters, 2)``, once the filters have settled."""
    squares = np.empty((runs, len(FILTERS), 2))
    for seed in range(runs):
        scene = tracking.simulate_readings(model, READINGS, jitter="instant", seed=seed)
        for row, name in enumerate(FILTERS):
            error = tracking.track(scene.readings, model, filter=name).state - scene.state
            squares[seed, row] = np.mean(error[:, SETTLING:] ** 2, axis=1)
    return np.sqrt(squares.mean(axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="2 runs instead of 50")
    runs = 2 if parser.parse_args().quick else 50
    print(f"RMSE of position (m) and speed (m/s) over {runs} runs, after {SETTLING} readings")
    print(f"{'λ':>4}{'innovation (s)':>16}" + "".join(f"{name:>14}" for name in FILTERS))
    for pole in (0.6, 0.8):
        for innovation in (0.01, 0.1):
            errors = rmse(aircraft(pole, innovation), runs)
            cells = "".join(f"{position:9.2f}{speed:5.2f}" for position, speed in errors)
            print(f"{pole:4}{innovation:16}{cells}")


if __name__ == "__main__":
    main()
