"""Random receptions, a third of which break an assumption, and how the estimates fare on them."""

from dataclasses import dataclass

import numpy as np

import adcjitter
from tests.arrays import illuminate
from tests.receivers import RATE, corrected, process, receive

CLOCKS = ("ar1", "pll", "steep", "slow", "white", "spurs", "impulsive")
PAYLOADS = ("noise", "ofdm", "chirp", "tones", "bursts", "blocker")
EVIDENCE = ("pilot", "pilot", "pilot", "down-converted", "two pilots", "reference", "sent", "ofdm")
_PILOT_FAULTS = "noisy generator", "slow generator", "drift", "near spur", "swing", "gaps", "filter"
FAULTS = {
    "pilot": (*_PILOT_FAULTS, "fair generator", "mixer", "wrong zone"),
    "down-converted": ("no centre", "wrong centre", "filter"),
    "two pilots": ("noisy generator", "near spur", "gaps"),
    "reference": ("noisy generator", "unshared", "gaps"),
    "sent": ("interferer", "mixer", "gaps", "part", "no centre", "wrong centre"),
    "ofdm": ("interferer", "mixer", "low SNR", "no centre", "wrong centre", "wrong prefix"),
}
CAUSES = {
    "noisy generator": "generator",
    "slow generator": "generator",
    "fair generator": "generator",
    "drift": "generator",
    "near spur": "generator",
    "swing": "generator",
    "mixer": "mixer",
    "no centre": "--centre-frequency",
    "wrong centre": "--centre-frequency",
    "wrong zone": "--nyquist-zone",
    "unshared": "reference channel does not share",
    "interferer": "another signal",
    "part": "not the known payload",
    "wrong prefix": "option",
}
"""By fault, words of a warning that names it. A spur at the pilot counts as the generator's."""
FIGURES = ("jitter_rms_s", "sjdr_before_db", "sjdr_after_db", "sinadr_before_db", "sinadr_after_db")
FIGURES += ("gain_db",)


def draw(seed, **pinned):
    """Return the keywords of `receive`, those of `dejitter`, the evidence, and the fault if any.

    ``pinned`` fixes the evidence, the fault, or keywords of `receive`.
    """
    rng = np.random.default_rng([21, seed])
    evidence = pinned.pop("evidence", str(rng.choice(EVIDENCE)))
    fault = pinned.pop("fault", str(rng.choice(FAULTS[evidence])) if seed % 3 == 2 else None)
    is_mixed = evidence == "down-converted" or "centre" in str(fault)
    is_mixed |= evidence in ("sent", "ofdm") and rng.uniform() < 0.3
    real = evidence in ("pilot", "reference", "sent") and rng.uniform() < 0.35
    real = (real and fault != "mixer" and not is_mixed) or fault == "wrong zone"
    has_pilot = evidence in ("pilot", "down-converted", "two pilots")
    top = rng.uniform(0.05, 0.3 if has_pilot else 0.4)
    pilot = rng.uniform(top + 0.06, 0.39 if fault == "filter" else 0.46)
    length, snr_db = int(2 ** rng.uniform(13.5, 15.5)), rng.uniform(35, 80)
    centre = rng.choice([-1, 1]) * rng.uniform(1, 9 if has_pilot else 150) * is_mixed
    centre = rng.choice([-1, 1]) if fault == "wrong zone" else centre
    distortion_db = min(rng.uniform(-10, 30) - snr_db, -30)
    scene = {
        "seed": seed,
        "channels": int(rng.integers(1, 3)) + (evidence == "reference"),
        "length": length,
        "snr_db": snr_db,
        "real": real,
        "payload": str(rng.choice(PAYLOADS)),
        "band": (rng.uniform(0.01, 0.5 * top) if real else -top * rng.uniform(0.3, 1), top),
        "pilots": (pilot,),
        "pilot_power": 10 ** rng.uniform(-2, -0.7),
        "clock": str(rng.choice(CLOCKS)),
        "jitter": 10 ** (distortion_db / 20) / (2 * np.pi * (abs(centre) + 0.6 * top)),
        "centre": centre,
    }
    scene |= pinned
    (pilot,), centre, length = scene["pilots"], scene["centre"], scene["length"]
    is_mixed = bool(centre) and not real
    options = (
        {"pilot_hz": abs(pilot + centre) * RATE} if has_pilot or evidence == "reference" else {}
    )
    options |= {"centre_frequency_hz": centre * RATE} if is_mixed else {}
    size = scene["jitter"]
    if evidence == "two pilots":
        scene |= {"pilots": (pilot, -pilot), "mixer": 10 ** (distortion_db / 20) * rng.integers(2)}
        options["also_pilot_hz"] = -pilot * RATE
    elif evidence == "reference":
        scene |= {"reference": (0,), "own": rng.choice([0, 0.001])}
    elif not has_pilot:
        scene |= {"pilots": (), "echo_db": rng.uniform(-25, -12)}
        options |= {"sent": True} if evidence == "sent" else {}
    if evidence == "ofdm":
        fft, prefix = ((256, 32), (256, 32), (128, 32), (64, 16))[rng.integers(4)]
        fft, prefix = (256, 32) if np.ptp(scene["band"]) * fft < 20 else (fft, prefix)
        scene |= {
            "payload": "ofdm",
            "fft": fft,
            "prefixes": (prefix,),
            "qam": rng.choice([4, 16, 64]),
        }
        options["ofdm"] = fft, prefix + (fault == "wrong prefix")

    time = np.linspace(-1, 1, length)
    changes = {
        "noisy generator": lambda: {"generator_jitter": process(rng, "pll", 2 * size, 1, length)},
        "fair generator": lambda: {"generator_jitter": process(rng, "pll", 0.67 * size, 1, length)},
        "slow generator": lambda: {"generator_jitter": process(rng, "slow", 2 * size, 1, length)},
        "drift": lambda: {"generator_jitter": rng.uniform(1, 10) * 1e-6 * length / 8 * time**2},
        "near spur": lambda: {"others": [(pilot * (1 + 37e-6) + rng.uniform(1, 30) / length, -40)]},
        "swing": lambda: {"pilot_swing": 0.1},
        "filter": lambda: {"filtered": True},
        "unshared": lambda: {"own": rng.uniform(0.1, 1)},
        "interferer": lambda: {"others": [(rng.uniform(0.01, 0.45), rng.uniform(-30, -10))]},
        "mixer": lambda: {"mixer": 10 ** (distortion_db / 20)},
        "low SNR": lambda: {"snr_db": rng.uniform(8, 20), "qam": 64},
    }
    scene |= changes.get(fault, dict)()
    if fault in ("no centre", "wrong centre", "wrong zone"):
        options |= {"pilot_hz": pilot * RATE} if has_pilot else {}
        options["centre_frequency_hz"] = centre * RATE / 3 if fault == "wrong centre" else None
    return scene, options, evidence, fault


@dataclass
class Trial:
    """Arrays have an entry per channel that has a payload."""

    evidence: str
    fault: str | None
    truth: dict
    summary: dict
    scored: list
    harm_db: np.ndarray
    """How much worse the output is than the input with a notch at each pilot, or without them."""

    def interval(self, name):
        rows = self.summary["intervals"].get(name, [[None, None]] * 64)
        rows = np.array(rows, float)[self.scored]
        return np.nan_to_num(rows[:, 0], nan=-np.inf), np.nan_to_num(rows[:, 1], nan=np.inf)

    def covers(self, name):
        low, high = self.interval(name)
        return (low <= self.truth[name]) & (self.truth[name] <= high)

    @property
    def width_db(self):
        low, high = self.interval("sinadr_after_db")
        return high - low

    @property
    def is_excused(self):
        """Whether a warning names the assumption that the scene breaks."""
        return any(CAUSES.get(self.fault, "\0") in each for each in self.summary["warnings"])


def run(seed, **pinned):
    """Return the trial of one seed, or the message with which its capture was refused."""
    scene, options, evidence, fault = draw(seed, **pinned)
    reception, length = receive(**scene), scene["length"]
    if fault == "gaps":
        for samples in (
            reception.samples,
            reception.without_pilots,
            reception.without_steady_pilots,
        ):
            samples[:, length // 3 : length // 3 + 200] = samples[:, length // 2] = np.nan
    elif fault == "part":
        options["sent"] = reception.sent[:, 1000 : 1000 + length // 2]
    try:
        result = corrected(reception, threads=1, **options)
    except adcjitter.InputError as error:
        return str(error)
    start, stop = result.summary["valid_range"]
    margin = max(start, length - stop)
    before, notched, after = (
        reception.sinadr_db(each, margin)
        for each in (None, reception.without_steady_pilots, result.samples)
    )
    truth = {"sinadr_before_db": before, "sinadr_after_db": after, "gain_db": after - before}
    if not (scene.get("mixer") or fault in ("no centre", "wrong centre", "wrong zone")):
        truth["jitter_rms_s"] = reception.jitter_rms() / RATE
        truth["sjdr_before_db"] = reception.sjdr_db()
        truth["sjdr_after_db"] = reception.sjdr_db(result.jitter_s * RATE)
    harm_db = np.minimum(before, notched) - after
    return Trial(evidence, fault, truth, result.summary, reception.scored, harm_db)


def draw_array(seed):
    """Return the keywords of `illuminate`. Sources may outnumber antennas, and jitter be absent."""
    rng = np.random.default_rng([23, seed])
    centre = rng.uniform(1, 9) * (rng.uniform() < 0.3)
    angles = rng.permutation([-1.1, -0.8, 0.1, 0.4, 0.7, 1.1])[: rng.choice([1, 1, 2, 3])]
    jitter = 10 ** rng.uniform(-3, -1.5) / (1 + 4 * centre) * (rng.uniform() < 0.85)
    return {
        "seed": seed,
        "channels": int(rng.choice([2, 3, 4, 6, 8, 12])),
        "length": int(2 ** rng.uniform(13, 15)),
        "jitter": jitter,
        "own": rng.choice([0.05, 0.5, 1]),
        "clock": str(rng.choice(CLOCKS)),
        "centre": centre,
        "jammers": [(angle, -6 * rank) for rank, angle in enumerate(angles)],
        "echo": (-0.6, rng.uniform(-20, -3)) if rng.uniform() < 0.25 else None,
        "wanted_db": rng.uniform(-55, -30),
        "noise_db": rng.uniform(-80, -50),
        "width": rng.uniform(0.2, 0.8),
        "real": not centre and rng.uniform() < 0.3,
        "cables": rng.choice([0, 5]),
    }


def run_array(seed):
    """Return the wanted source's SINR before, after and without jitter, from the samples alone."""
    scene = illuminate(**draw_array(seed))
    result = adcjitter.dejitter(scene.capture(), threads=1)
    return np.array([scene.sinr_db(each) for each in (None, result.samples, scene.steady)])
