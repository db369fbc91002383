"""The library's speed in memory and warm, in units of an FFT and its inverse."""

from functools import partial

import numpy as np
import scipy.fft

import adcjitter

from .timing import against, median_seconds, row

NOISE_LIMITED = {"clock.jitter_rms": "1%", "noise.snr_db": 40}
STRONG = {"noise.snr_db": 80}


def bare(changes: dict) -> adcjitter.Capture:
    """Return the paper's array as a user has it: samples and a rate."""
    capture = adcjitter.simulate(adcjitter.Design(changes))
    return adcjitter.Capture(capture.samples, sample_rate_hz=capture.sample_rate_hz)


def unit_job(capture: adcjitter.Capture):
    samples = capture.samples.astype(np.complex128)
    return lambda: scipy.fft.ifft(scipy.fft.fft(samples, workers=1), workers=1)


def warm_seconds(*jobs, rounds: int = 7) -> np.ndarray:
    median_seconds(*jobs, rounds=1)
    return median_seconds(*jobs, rounds=rounds)


def pipeline() -> None:
    usual, model = bare({}), adcjitter.simulate(store_model=True).model
    jobs = {
        "dejitter, rts, model given": (partial(adcjitter.dejitter, usual, "rts", model), 6),
        "dejitter, rts, nothing given": (partial(adcjitter.dejitter, usual, "rts"), 15),
        "dejitter, 5 % jitter, SNR 80": (partial(adcjitter.dejitter, bare(STRONG)), 60),
        "dejitter, noise-limited": (partial(adcjitter.dejitter, bare(NOISE_LIMITED)), 20),
        "simulate": (adcjitter.simulate, 15),
    }
    unit, *seconds = warm_seconds(unit_job(usual), *(job for job, _ in jobs.values()))
    print("The paper's array, 8 x 65536 complex")
    row("the unit: fft and ifft, one thread", unit)
    for (name, (_, target)), taken in zip(jobs.items(), seconds, strict=True):
        row(name, taken, against(taken / unit, "units", target))
    scored = adcjitter.dejitter(adcjitter.simulate(adcjitter.Design(STRONG))).summary
    reached = np.mean(scored["sinadr_after_db"])
    print(f"  SINADR at SNR 80: {against(reached, 'dB', 77, least=True)}")


def scaling() -> None:
    short, long = bare(STRONG), bare(STRONG | {"samples": 655360})
    for method in ("rts", "auto"):
        print(f"Scaling of {method}, 5 % jitter, SNR 80")
        run = partial(adcjitter.dejitter, method=method)
        seconds = warm_seconds(
            *(partial(run, capture, threads=n) for capture in (short, long) for n in (1, 2)),
            rounds=3,
        ).reshape(2, 2)
        for name, (one, two) in zip(("65536", "655360"), seconds, strict=True):
            row(f"{name} samples, one thread", one)
            row(f"{name} samples, two threads", two, f"{one / two:.2f} times as fast")
        for name, ratio in zip(("one thread", "two threads"), seconds[1] / seconds[0], strict=True):
            print(f"  Ten times the samples, {name}: {against(ratio, 'times', 11)}")
        for channels in (1, 8, 64):
            capture = bare(STRONG | {"channels": channels})
            unit, taken = warm_seconds(unit_job(capture), partial(run, capture), rounds=3)
            row(f"{channels} x 65536", taken, f"{taken / unit:.1f} units of that array")
