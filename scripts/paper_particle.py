"""Repeat section 7 of "Sampling Jitter Mitigation in Latency-Critical State-Estimation
Applications using Particle Filters".

The paper is by El Hakim and Bekooij. A sawtooth drives a DC motor, and each filter knows the
voltage only at the start of its step. The paper gives no process noise, so three are tried.
A last experiment, which is not the paper's, holds the voltage over each step as a controller would.
"""

import argparse
from dataclasses import replace

import numpy as np
from scipy import signal

from adcjitter import tracking

MEAN_S, TICK_S, ITERATIONS = 1e-3, 5e-5, 1000
MARGINS, SEQUENTIAL_COST = (0.1, 1, 8), 1.2  # The paper's α and β.
PEAK_V, MIN_STEP_S = 5.0, 1e-4
DENSITIES_V2_HZ = (1e-9, 1e-6, 1e-2)
UNIFORM_WIDTHS = (0.5, 1, 2)


def motor(jitter_std_s: float, density_v2_hz: float) -> tracking.LinearModel:
    model = tracking.dc_motor_model(jitter_std_s=jitter_std_s, voltage_density_v2_hz=density_v2_hz)
    return replace(model, min_step_s=MIN_STEP_S)


class Bench:
    """The motor under a sawtooth, read after any list of steps."""

    def __init__(self, model: tracking.LinearModel, drive_hz: float, seed: int) -> None:
        self.drive_hz, self.seed = drive_hz, seed
        self.generator = np.random.default_rng([seed, 1])  # Not the particle filter's stream.
        self.iterations_s = model.draw_steps(ITERATIONS, self.generator)
        (advance,), _ = model.discretise([TICK_S])
        zeros, self.poles = signal.ss2tf(advance[:, :2], advance[:, 2:], [[0, 1]], [[0]])
        self.zeros = zeros[0]

    def square_error(
        self,
        model: tracking.LinearModel,
        filter: str,
        steps_s: np.ndarray,
        *,
        timed: bool = False,
        held: bool = False,
        particles: int = 1000,
    ) -> float:
        """Return the mean square error of the current. A ``timed`` filter is told each step."""
        ticks = np.rint(np.cumsum([0, *steps_s]) / TICK_S).astype(int)
        period = round(1 / (self.drive_hz * TICK_S))
        voltage = PEAK_V * (2 * (np.arange(ticks[-1] + 1) / period % 1) - 1)
        if held:
            voltage[:-1] = np.repeat(voltage[ticks[:-1]], np.diff(ticks))
        current = signal.lfilter(self.zeros, self.poles, voltage)[ticks[1:]]
        noise = np.sqrt(model.noise_cov[0, 0]) * self.generator.standard_normal(len(current))
        result = tracking.track(
            model.observation[0, 1] * current + noise,
            model,
            filter=filter,
            inputs=voltage[ticks[:-1]],
            steps_s=np.diff(ticks) * TICK_S if timed else None,
            particles=particles,
            seed=self.seed,
        )
        return np.mean((result.state[1] - current) ** 2)


def schedules(model: tracking.LinearModel, bench: Bench) -> dict[str, float]:
    """Figure 7: the periodic and aperiodic Kalman filters against the free-running ones."""
    steps, errors = bench.iterations_s, {}
    for margin in MARGINS:
        period = MEAN_S + margin * model.jitter_std_s
        periodic = replace(model, interval_s=period)
        errors[f"α={margin}"] = bench.square_error(periodic, "kalman", np.maximum(steps, period))
    errors["aperiodic"] = bench.square_error(model, "kalman", SEQUENTIAL_COST * steps, timed=True)
    for count in (10, 1000):
        errors[f"PF {count}"] = bench.square_error(model, "particle", steps, particles=count)
    return errors


def mismatch(model: tracking.LinearModel, bench: Bench) -> dict[str, float]:
    """Figure 8: Gaussian steps, for which the filter assumes uniform ones of some width."""
    beliefs = {"Gaussian": model} | {
        f"unif ×{width}": replace(
            model, step_distribution="uniform", jitter_std_s=width * model.jitter_std_s
        )
        for width in UNIFORM_WIDTHS
    }
    return {
        name: bench.square_error(belief, "particle", bench.iterations_s)
        for name, belief in beliefs.items()
    }


def held_drive(model: tracking.LinearModel, bench: Bench) -> dict[str, float]:
    """One free-running schedule for all, on which timing is the only error of the model."""
    steps = bench.iterations_s
    errors = {
        name: bench.square_error(model, name, steps, held=True)
        for name in ("kalman", "jkf", "particle")
    }
    return errors | {"timed": bench.square_error(model, "kalman", steps, held=True, timed=True)}


def rmse_ma(
    experiment, jitter_std_s: float, density_v2_hz: float, drive_hz: float, runs: int
) -> dict[str, float]:
    model = motor(jitter_std_s, density_v2_hz)
    squares = [experiment(model, Bench(model, drive_hz, seed)) for seed in range(runs)]
    return {name: 1e3 * np.sqrt(np.mean([run[name] for run in squares])) for name in squares[0]}


def show(title: str, experiment, density_v2_hz: float, jitters_ms: tuple, runs: int) -> None:
    print(f"{title}, {density_v2_hz:g} V²/Hz: RMSE of the current in mA over {runs} run(s)")
    cases = [(drive, jitter) for drive in (10, 400) for jitter in jitters_ms]
    for index, (drive, jitter) in enumerate(cases):
        errors = rmse_ma(experiment, jitter * 1e-3, density_v2_hz, drive, runs)
        if index == 0:
            print(f"{'drive (Hz)':>11}{'jitter (ms)':>12}" + "".join(f"{n:>11}" for n in errors))
        print(f"{drive:11}{jitter:12}" + "".join(f"{error:11.1f}" for error in errors.values()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one run at one jitter")
    quick = parser.parse_args().quick
    jitters_ms, runs = ((1,), 1) if quick else ((0.3, 1, 10), 5)
    for density in DENSITIES_V2_HZ:
        show("Schedules", schedules, density, jitters_ms, runs)
    show("Assumed steps", mismatch, DENSITIES_V2_HZ[0], jitters_ms, runs)
    show("Held drive", held_drive, DENSITIES_V2_HZ[0], jitters_ms, runs)


if __name__ == "__main__":
    main()
