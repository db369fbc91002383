"""A design in a few labelled lines."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..models.phase_noise import PhaseNoise
from ..models.var1 import Var1Model
from ..units import format_quantity, parse_quantity
from .alphabets import GAUSSIAN
from .array import Array
from .design import Design
from .keys import units_of
from .ofdm import Ofdm
from .single_carrier import SingleCarrier
from .waveform import Waveform


def design_summary(design: Design) -> list[tuple[str, str]]:
    """Return ``(label, text)`` pairs; parts that the design does not have are left out."""
    parts = {
        "Converter": _converter(design),
        **_signals(design),
        "Reference" if design.pilot and design.pilot.references else "Pilot": _pilot(design),
        "Clock": _clock(design),
        "Noise": _noise(design),
        "Impairments": _impairments(design),
    }
    lines = [(label, ", ".join(phrases)) for label, phrases in parts.items()]
    return [(label, text) for label, text in lines if text]


def _span(texts: Iterable[str]) -> str:
    first, *rest = dict.fromkeys(texts)
    return f"{first} to {rest[-1]}" if rest else first


def _hz(design: Design, *frequencies: float) -> str:
    return _span(format_quantity(f * design.sample_rate_hz, "Hz", 5) for f in sorted(frequencies))


def _seconds(design: Design, *intervals: float) -> str:
    return _span(format_quantity(t / design.sample_rate_hz, "s", 3) for t in sorted(intervals))


def _db(ratios: np.ndarray, unit: str) -> str:
    return _span(f"{10 * np.log10(each):.1f} {unit}" for each in np.sort(ratios))


def _converter(design: Design) -> Iterator[str]:
    converter, zone = design.converter, design.converter.zone
    yield design.shape_text
    if zone.centre:
        yield f"mixed down from {_hz(design, zone.origin)}" + " and mirrored" * zone.mirrored
    else:
        yield f"Nyquist zone {zone.number}"
    if design.clock.decimation > 1:
        yield f"decimated by {design.clock.decimation}"
    if converter.roll_off:
        yield f"flat to {_hz(design, converter.roll_off.passband)} from 0 Hz"
    if converter.interleave > 1:
        yield f"{converter.interleave} interleaved sub-converters"
    if converter.bits:
        yield f"{converter.bits} bits"
    if converter.clip:
        yield f"driven at {-units_of(design.values).full_scale_db:.1f} dBFS"


def _signals(design: Design) -> dict[str, Iterable[str]]:
    array = design.payload
    if not isinstance(array, Array):
        return {"Payload": _waveform(design, array) if array else ["none"]}
    across = format_quantity(float(np.linalg.norm(np.ptp(array.positions_m, axis=0))), "m", 3)
    parts = {"Array": [f"{design.channels} elements", f"{across} across"]}
    if array.oscillator:
        parts["Array"].append(f"behind an analog mixer at {_hz(design, array.oscillator)}")
    for source in array.sources:
        is_echo = source.transmitter != source.name
        parts[f"Source {source.name}"] = [
            *["the wanted one"] * (source is array.wanted),
            f"{10 * np.log10(source.waveform.power / array.power):z.1f} dB",
            f"azimuth {source.azimuth_deg:g}°",
            *[f"elevation {source.elevation_deg:g}°"] * bool(source.elevation_deg),
            *(
                [f"an echo of {source.transmitter}"]
                if is_echo
                else _waveform(design, source.waveform)
            ),
        ]
    return {**parts}


def _waveform(design: Design, waveform: Waveform) -> Iterator[str]:
    low, high = waveform.band
    yield f"{waveform.name} {'from' if low < high else 'at'} {_hz(design, low, high)}"
    if isinstance(waveform, Ofdm) and waveform.modulation != GAUSSIAN:
        yield f"subcarriers {_hz(design, 1 / waveform.size)} apart"
    if isinstance(waveform, SingleCarrier):
        yield format_quantity(waveform.rate * design.sample_rate_hz, "Bd", 5)
        yield f"roll-off {waveform.pulse.roll_off:g}"
    if waveform.bursts.silent:
        yield "in bursts"


def _pilot(design: Design) -> Iterator[str]:
    pilot = design.pilot
    if pilot is None:
        yield "none"
        return
    others = (_hz(design, each) for each in pilot.further)
    yield " and ".join([_hz(design, *pilot.nominal[pilot.carried]), *others])
    if pilot.references:
        channels = " and ".join(map(str, pilot.references))
        yield f"alone on channel{'s' * (len(pilot.references) > 1)} {channels}"
    else:
        yield f"{100 * pilot.power:.3g} % of the power ({10 * np.log10(pilot.power):.1f} dB)"
    if design.generator:
        yield "from a noisy generator"


def _clock(design: Design) -> Iterator[str]:
    clock, source, rate = design.clock, design.clock.source, design.sample_rate_hz
    if isinstance(source, Var1Model):
        yield f"{_seconds(design, *source.rms_s * rate)} RMS of VAR(1) jitter"
    elif isinstance(source, PhaseNoise):
        rms = _seconds(design, *clock.scale * source.jitter_rms_s() * rate)
        yield f"{rms} RMS by a phase-noise table ({source})"
    else:
        yield "a clock model with random walks"
    has_matrices = {"clock.transition", "clock.lag0_s2"} & set(design.values)
    if design.channels > 1 and not has_matrices:
        yield f"correlation {clock.correlation[0, 1]:g} between channels"
    extras = {
        "RMS of aperture jitter": clock.white_rms * clock.decimation**0.5,
        "a sample of wander": clock.wander_step,
        f"peak at {_hz(design, clock.spur_frequency)}": clock.spur_amplitude,
    }
    yield from (f"{_seconds(design, size)} {text}" for text, size in extras.items() if size)


def _noise(design: Design) -> Iterator[str]:
    converter = design.converter
    power = converter.total_noise_power
    yield f"SNR {_db(1 / power, 'dB')}"
    if converter.clip:
        band_hz = design.sample_rate_hz * converter.noise.rails / 2
        full_scale = 10 ** (units_of(design.values).full_scale_db / 10)
        yield _db(power / band_hz / full_scale, "dBFS/Hz")
    if converter.noise.flicker_corner:
        yield f"1/f below {_hz(design, converter.noise.flicker_corner)}"


def _impairments(design: Design) -> Iterator[str]:
    for order in (2, 3):
        if (level := design.values.get(f"distortion.hd{order}_dbc")) is not None:
            yield f"HD{order} {parse_quantity(level, 'dB'):g} dBc"
    if design.mixer:
        yield f"{np.degrees(design.mixer.rms_rad):.3g}° RMS of mixer phase noise"
        if design.mixer.correlation < 1:
            yield f"correlation {design.mixer.correlation:g} between the mixers"
    if design.spurs:
        count = len(design.spurs.frequencies)
        yield f"{count} spur{'s' * (count > 1)} of {_db(design.spurs.powers, 'dB')}"
    if design.converter.noise.dc.any():
        yield f"a DC line of {_db(design.converter.noise.dc, 'dB')}"
