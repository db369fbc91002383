"""Check the equations of "Clock models for Kalman filtering", and try them in a group clock.

The report is by Jarlemark, Jaldehag and Rieck. It holds no experiment, so every parameter is ours.
"""

import argparse

import numpy as np
from scipy.integrate import quad_vec
from scipy.linalg import block_diag, expm

from adcjitter import clocks

STEP_S = 60.0
CLOCK = clocks.ClockModel(sigma1=1e-11, sigma2=1e-14, sigma3=1e-18, white_phase_s=50e-12)
MEMBER = clocks.ClockModel(sigma1=1e-11, sigma2=1e-14)
LINK = clocks.GaussMarkov(rms_s=300e-12, time_constant_s=300)
FACTORS = np.array([1, 8, 64])


def process_noise() -> None:
    """Compare (22), (27), (28) and Appendix C with the integral that defines them."""
    links = [LINK, clocks.GaussMarkov(100e-12, 3000)]
    rates = np.array([1 / link.time_constant_s for link in links])
    dynamics = block_diag(np.eye(3, k=1), np.eye(3, k=1), np.diag(-rates))
    sigma = np.r_[CLOCK.sigma, 2 * CLOCK.sigma, [link.rms_s for link in links] * np.sqrt(2 * rates)]
    correlation = np.corrcoef(np.random.default_rng(0).standard_normal((8, 12)))
    density = np.outer(sigma, sigma) * correlation
    models = [clocks.ClockModel(*sigma[:3]), clocks.ClockModel(*sigma[3:6])]

    print("Process noise of two clocks and two links, all correlated, against quadrature")
    print(f"{'step (s)':>10}{'worst relative error':>22}")
    for step in (1e-3, 1.0, STEP_S, 86400.0):
        cov = clocks.process_cov(models, step, links=links, correlation=correlation)

        def share(t: float, cov: np.ndarray = cov) -> np.ndarray:
            advance = expm(dynamics * t)
            return advance @ density @ advance.T / cov

        print(f"{step:10g}{np.abs(quad_vec(share, 0, step)[0] - 1).max():22.0e}")


def triple_differences(runs: int, readings: int) -> None:
    """Compare (34) with simulated clocks, then fit it to them."""
    records = [clocks.ClockSimulator(CLOCK, STEP_S, seed).draw(readings) for seed in range(runs)]
    print(f"\nTriple differences: {runs} records of {readings} readings")
    print(f"{'τ (s)':>10}{'variance / (34)':>18}")
    for factor in (1, 8, 64, 512):
        tau = factor * STEP_S
        measured = np.mean([np.mean(np.diff(each[::factor], 3) ** 2) for each in records])
        terms = [CLOCK.white_phase_s, *CLOCK.sigma]
        expected = np.square(terms) @ [20, 6 * tau, tau**3, 11 / 20 * tau**5]
        print(f"{tau:10g}{measured / expected:18.3f}")

    print("\nFitted over true: median ± standard deviation")
    print(f"{'missing':>10}" + "".join(f"{h:>16}" for h in ("white phase", "σ1", "σ2", "σ3")))
    generator = np.random.default_rng(0)
    for missing in (0.0, 0.2):
        gapped = (np.where(generator.random(readings) < missing, np.nan, x) for x in records)
        models = [clocks.fit_clock(each, STEP_S).model for each in gapped]
        ratios = np.array([[model.white_phase_s, *model.sigma] for model in models]) / terms
        cells = (f"{np.median(each):.3f} ± {each.std():.3f}" for each in ratios.T)
        print(f"{missing:10.0%}" + "".join(f"{cell:>16}" for cell in cells))


def gain(
    count: int,
    runs: int,
    epochs: int,
    *,
    model: clocks.ClockModel | None = MEMBER,
    missing: float = 0.0,
    link: clocks.GaussMarkov | None = None,
    told: bool = True,
) -> np.ndarray:
    """Return one clock's Hadamard deviation over the group's, both against true time.

    The group is realised at the first clock, which is the reference and has no link.
    """
    times, variances = STEP_S * np.arange(epochs), []
    for seed in range(runs):
        links = [link] * (count - 1) if link else []
        truth = clocks.simulate_clocks([MEMBER] * count, times, links=links, seed=seed)
        readings = truth[:count] - truth[0]
        if link:
            readings[1:] += truth[count:]
        readings[1:][np.random.default_rng(seed).random((count - 1, epochs)) < missing] = np.nan
        group = clocks.ensemble(
            times, readings, model, links=[None, *links] if link and told else None
        )
        fit = clocks.fit_clock(group.ensemble_s + truth[0], STEP_S, tau_s=STEP_S * FACTORS)
        variances.append(fit.hadamard_dev**2)
    return MEMBER.hadamard_dev(STEP_S * FACTORS) / np.sqrt(np.mean(variances, axis=0))


def group_clock(runs: int, epochs: int) -> None:
    print(f"\nOne clock's Hadamard deviation over the group's: {runs} runs of {epochs} epochs")
    print(f"{'':32}{'√N':>6}" + "".join(f"{f'{tau:g} s':>9}" for tau in STEP_S * FACTORS))
    scenes = [
        *((count, "", {}) for count in (2, 4, 9, 16)),
        (9, ", models fitted", {"model": None}),
        (9, ", 20 % missing", {"missing": 0.2}),
        (9, ", links modelled", {"link": LINK}),
        (9, ", links not modelled", {"link": LINK, "told": False}),
    ]
    for count, label, options in scenes:
        cells = "".join(f"{each:9.2f}" for each in gain(count, runs, epochs, **options))
        print(f"{f'{count} clocks{label}':32}{count**0.5:6.2f}{cells}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer and shorter records")
    quick = parser.parse_args().quick
    process_noise()
    triple_differences(*((4, 10_000) if quick else (40, 50_000)))
    group_clock(*((1, 400) if quick else (4, 4000)))


if __name__ == "__main__":
    main()
