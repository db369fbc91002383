"""Single carriers and bursts, against their definitions and a plain receiver."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from adcjitter import Design, InputError, simulate
from adcjitter.synth.simulate import simulate_blocks

QUIET = Design({"channels": 2, "samples": 900, "noise.snr_db": 400, "pilot.power": 0})
CARRIER = QUIET.with_values({"payload.symbol_rate": "30.3MHz"})
RANGES = {
    "payload.burst_start": [0, 1],
    "payload.burst_level_db": [-10, 0],
    "payload.burst_phase_deg": [0, 360],
    "payload.burst_frequency": ["-50kHz", "50kHz"],
}


def root_raised_cosine(t, beta):
    """The textbook quotient, whose singular points the instants here do not hit."""
    top = np.sin(np.pi * t * (1 - beta)) + 4 * beta * t * np.cos(np.pi * t * (1 + beta))
    return top / (np.pi * t * (1 - (4 * beta * t) ** 2))


def direct_sum(design, seed, instants):
    carrier, train, total = design.payload, design.payload.draw(seed), 0
    reach = carrier.pulse.reach
    for k in range(-reach - 30, int(instants.max() * carrier.rate) + reach + 2):
        if k % carrier.bursts.cycle < carrier.bursts.sent:
            delay, gain, frequency, start = train.burst(k)
            t = (instants - delay) * carrier.rate - (k - 0.25)
            pulse = root_raised_cosine(t, carrier.pulse.roll_off) * (np.abs(t) < reach)
            cycles = carrier.centre * (instants - delay) + frequency * (instants - start)
            total += train.sent(range(k, k + 1)) * pulse * gain * np.exp(2j * np.pi * cycles)
    return total


@pytest.mark.parametrize(
    ("changes", "observed"),
    [
        ({"payload.modulation": "64-QAM", "payload.centre": "-7MHz"}, lambda z: z),
        ({"real": True, "payload.centre": "27MHz"}, lambda z: 2**0.5 * z.real),
        ({"real": True, "payload.modulation": "PAM4", "payload.roll_off": 0.6}, np.real),
        ({"payload.bursts": [40, 20], **RANGES}, lambda z: z),
    ],
)
def test_a_single_carrier_is_exact_at_the_jittered_instants(changes, observed):
    design = CARRIER.with_values(changes | {"samples": 200, "clock.jitter_rms": "70%"})
    capture = simulate(design, seed=3)
    late = np.arange(200) + capture.truth.jitter_s * 100e6
    assert_allclose(capture.samples, observed(direct_sum(design, 3, late)), rtol=0, atol=1e-9)


@pytest.mark.parametrize(("modulation", "points"), [("QPSK", 4), ("256-QAM", 256), ("8-PAM", 8)])
def test_a_plain_matched_filter_finds_the_alphabet_at_unit_power(modulation, points):
    changes = {"payload.symbol_rate": "25%", "payload.modulation": modulation, "channels": 1}
    samples = simulate(QUIET.with_values(changes | {"samples": 20000})).truth.payload[0]
    taps = root_raised_cosine(np.arange(-800, 801) / 4 + 1e-7, 0.25) / 4
    symbols = np.convolve(samples, taps, "same")[803:-800:4]
    assert np.mean(np.abs(symbols) ** 2) == pytest.approx(1, rel=0.05)
    odd = symbols / np.abs(symbols.real).min()
    assert_allclose(odd, np.round(odd), atol=0.1)
    assert len(np.unique(np.round(odd))) == points


def test_each_burst_is_the_plain_one_with_its_own_start_level_phase_and_frequency():
    plain = {"payload.symbol_samples": 64, "payload.bursts": [4, 3], "payload.taper": 0.125}
    plain = QUIET.with_values(plain | {"samples": 7000, "channels": 1})
    design, cycle, found = plain.with_values(RANGES), 7 * 72, []
    capture, waveform = simulate(design, seed=2), plain.payload.draw(2)
    for number in range(1, 13):
        delay = design.payload.draw(2).burst(7 * number).delay
        first = number * cycle + int(delay)
        span = np.s_[first : first + 250]
        late = capture.truth.jitter_s[:, span] * 100e6
        ratio = (capture.samples[:, span] / waveform.at(first, late - delay)[0])[0]
        time, phase = np.arange(250) + late[0], np.unwrap(np.angle(ratio))
        line = np.polyfit(time, phase, 1)
        assert_allclose(phase, np.polyval(line, time), atol=1e-8)
        assert_allclose(np.abs(ratio), np.abs(ratio[0]), rtol=1e-8)
        found.append([delay, 20 * np.log10(abs(ratio[0])), line[0] / (2 * np.pi) * 100e6, line[1]])
    low, high = np.min(found, axis=0), np.max(found, axis=0)
    assert (low[:3] >= [0, -10, -50e3]).all() and (high[:3] <= [3 * 72, 0, 50e3]).all()
    assert list(high - low > [60, 3, 30e3, 2]) == [True] * 4


@pytest.mark.parametrize(
    "changes",
    [
        {"payload.symbol_rate": "70MHz", "payload.bursts": [700, 2000], "samples": 9000},
        {"payload.symbol_samples": 64, "payload.bursts": [2, 9], "samples": 3000},
    ],
)
def test_the_block_length_changes_no_burst(changes):
    design = QUIET.with_values(changes | RANGES)
    pieces = np.hstack([samples for samples, _ in simulate_blocks(design, 1, 701)])
    assert_allclose(pieces, simulate(design, seed=1).samples, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"payload.symbol_rate": "90MHz"}, "90 MBd with a roll-off of 0.25. lies at"),
        ({"payload.symbol_rate": 25}, "like '25MHz'"),
        ({"payload.modulation": "4-PAM"}, "needs a single carrier"),
        ({"payload.symbol_rate": "9%", "payload.bandwidth": "9%"}, "alternatives"),
        ({"payload.symbol_rate": "9%", "payload.bursts": [3, 1]}, "at least 16"),
        ({"payload.burst_level_db": [-3, 0]}, "needs payload.bursts"),
        ({"payload.waveform": "chirp"}, "choose OFDM, single-carrier, noise, tone"),
        ({"payload.waveform": "tone"}, "give payload.centre"),
    ],
)
def test_bad_waveforms_name_their_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        Design(changes)
