"""Build the waveform that the ``payload`` keys describe."""

from .bursts import Bursts
from .continuous_wave import ContinuousWave
from .keys import Settings
from .ofdm import Ofdm
from .single_carrier import SingleCarrier
from .waveform import Waveform
from .zone import Zone

_KINDS: dict[str, type[Ofdm | SingleCarrier | ContinuousWave]] = {
    "OFDM": Ofdm,
    "noise": Ofdm,
    "single-carrier": SingleCarrier,
    "tone": ContinuousWave,
}


def waveform_of(
    settings: Settings, zone: Zone, channels: int, references: tuple[int, ...], power: float
) -> Waveform:
    implied = "OFDM" if settings["payload.symbol_rate"] is None else "single-carrier"
    return _KINDS[settings["payload.waveform"] or implied].from_settings(
        settings,
        zone=zone,
        channels=channels,
        references=references,
        power=power,
        bursts=Bursts.from_settings(settings),
    )
