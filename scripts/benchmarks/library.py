"""The library's speed in memory and warm, in units of an FFT and its inverse."""

from functools import partial

import numpy as np
import scipy.fft

import adcjitter
from tests.arrays import illuminate
from tests.radio_scenes import packets
from tests.receivers import RECEPTIONS, corrected, receive
from tests.single_carriers import SCENES, transmit

from .timing import median_seconds, row

NOISE_LIMITED = {"clock.jitter_rms": "1%", "noise.snr_db": 40}
STRONG = {"noise.snr_db": 80}
BLOCKS = 16


def bare(changes: dict) -> adcjitter.Capture:
    """Return the paper's array as a user has it: samples and a rate."""
    capture = adcjitter.simulate(adcjitter.Design(changes))
    return adcjitter.Capture(capture.samples, sample_rate_hz=capture.sample_rate_hz)


def unit_job():
    """In place, so that page faults do not move it."""
    buffer = np.random.default_rng(0).standard_normal((8, 2 * 65536)).view(complex)
    return lambda: scipy.fft.ifft(scipy.fft.fft(buffer, overwrite_x=True), overwrite_x=True)


def in_units(jobs: dict, rounds: int) -> dict[str, float]:
    """Print and return each job's time over the unit, which is timed between them."""
    median_seconds(*jobs.values(), rounds=1)
    unit = partial(median_seconds, unit_job(), rounds=9)
    units = []
    seconds = median_seconds(lambda: units.append(unit()[0]), *jobs.values(), rounds=rounds)[1:]
    row("the unit: fft and ifft of 8 x 65536", np.median(units))
    for name, taken in zip(jobs, seconds, strict=True):
        row(name, taken, f"{taken / np.median(units):.1f} units")
    return dict(zip(jobs, seconds / np.median(units), strict=True))


def pipeline() -> None:
    strong, model = bare(STRONG), adcjitter.simulate(store_model=True).model
    jobs = {
        "default": partial(adcjitter.dejitter, strong),
        "default, noise-limited": partial(adcjitter.dejitter, bare(NOISE_LIMITED)),
        "rts, nothing given": partial(adcjitter.dejitter, strong, "rts"),
        "rts, model given": partial(adcjitter.dejitter, strong, "rts", model),
        "simulate": adcjitter.simulate,
    }
    for name in ("reference channel", "sent waveform", "OFDM, 16-QAM"):
        scene, options = RECEPTIONS[name]
        jobs[name] = partial(corrected, receive(**scene | {"channels": 8}), **options)
    link = transmit(**SCENES["down-converted"], channels=8)
    jobs["single carrier, 64-QAM"] = partial(
        corrected, link.reception, symbol_rate_hz=link.symbol_rate_hz
    )
    jobs["OFDM, ten packets in one channel"] = packets().corrected
    jobs["array with no pilot"] = partial(adcjitter.dejitter, illuminate(length=65536).capture())
    jobs["reference channel, rts"] = partial(jobs["reference channel"], method="rts")
    print("8 x 65536 complex; with a pilot, the paper's array at 5 % jitter and SNR 80")
    in_units(jobs, rounds=7)
    scored = adcjitter.dejitter(adcjitter.simulate(adcjitter.Design(STRONG))).summary
    print(f"  The default reaches an SINADR of {np.mean(scored['sinadr_after_db']):.1f} dB")


def scaling() -> None:
    print(f"{BLOCKS} blocks of 8 x 65536, default method")
    run = partial(adcjitter.dejitter, bare(STRONG | {"samples": BLOCKS * 65536}))
    found = in_units({f"threads = {n}": partial(run, threads=n) for n in (1, 2)}, rounds=3)
    print("  Per block:", ", ".join(f"{each / BLOCKS:.1f} units" for each in found.values()))
    captures = {channels: bare(STRONG | {"channels": channels}) for channels in (1, 8, 64)}
    for method in ("rts", "auto"):
        print(f"Channels of 65536 samples, {method}")
        run = partial(adcjitter.dejitter, method=method, threads=1)
        found = in_units({f"{n} x 65536": partial(run, each) for n, each in captures.items()}, 3)
        print(f"  From 8 to 64 channels: {found['64 x 65536'] / found['8 x 65536']:.1f} times")
