"""The pilots' generator: timing noise on the pilots alone, the same on every channel."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..models.var1 import Var1Model
from .clock import Draw, autoregression
from .keys import Settings
from .oscillators import PhaseNoiseSource
from .pilots import PilotTones
from .seeds import stream


@dataclass(frozen=True, eq=False)
class Generator:
    """The sum of a one-pole noise and of a table's, either of which may be absent."""

    rate_hz: float
    model: Var1Model | None
    source: PhaseNoiseSource | None

    @classmethod
    def from_settings(cls, settings: Settings, pilot: PilotTones | None) -> "Generator | None":
        rate, carrier_hz = settings["sample_rate_hz"], settings["pilot.carrier_hz"]
        if carrier_hz and settings["pilot.phase_noise"] is None:
            raise InputError(
                "pilot.carrier_hz says where pilot.phase_noise was measured; give that table, or "
                "use pilot.frequency to place the pilot"
            )
        if pilot is None:
            return None
        model = None
        if rms_s := settings["pilot.jitter_rms"] / rate:
            pole = np.exp(-2 * np.pi * max(settings["pilot.jitter_bandwidth"], 1e-12))
            model = Var1Model([[pole]], [[rms_s**2 * (1 - pole**2)]])
        carrier_hz = carrier_hz or abs(pilot.stated[0]) * rate
        source = PhaseNoiseSource.from_settings(settings, "pilot", carrier_hz)
        return cls(rate, model, source) if model or source else None

    def start(self, seed: int) -> Draw:
        """Return one seed's timing noise."""
        draws = [self.source.start(seed)] if self.source else []
        if self.model:
            draws.append(autoregression(self.model, self.rate_hz, stream(seed, "source")))
        return lambda start, stop: np.sum([draw(start, stop) for draw in draws], axis=0)
