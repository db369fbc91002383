"""What was measured of a capture or a result: all that its figures and plots are made from."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..capture.types import Source
from ..correct.survey.spectra import sampling_of
from ..dsp.grid import Sampling
from ..errors import InputError
from ..metrics.evm import Constellation
from ..metrics.tone import ToneFigures
from ..metrics.wideband import Band
from ..models.var1 import Var1Model
from .clock_options import ClockOptions
from .jitter_digest import JitterDigest
from .tone_channels import Tones


@dataclass(eq=False)
class Measurements:
    """``density`` and ``constellations`` are keyed "before" and "after"."""

    source: Source
    """For its metadata: the file behind it may be closed."""
    clock: ClockOptions
    is_result: bool
    summary: dict[str, Any] | None = None
    """Of the correction, where there was one."""
    refusal: str | None = None
    """Why there was none."""
    model: Var1Model | None = None
    density: dict[str, np.ndarray] = field(default_factory=dict)
    error_density: dict[int, np.ndarray] = field(default_factory=dict)
    """By channel, of the error that the estimated jitter puts on the corrected samples."""
    payload_bands: dict[int, Band] = field(default_factory=dict)
    """By channel, for the wideband payloads that have an adjacent channel."""
    constellations: dict[str, Constellation] = field(default_factory=dict)
    jitter: JitterDigest | None = None
    true_jitter: JitterDigest | None = None
    tones: Tones | None = None
    tones_without_mismatch: ToneFigures | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def sampling(self) -> Sampling:
        try:
            return sampling_of(self.source)
        except InputError:
            return Sampling.in_zone(self.source.is_complex, self.source.nyquist_zone)

    def analog(self, alias: np.ndarray | float) -> np.ndarray:
        """Return the frequency to show for an alias, both in cycles per sample."""
        cycles = self.sampling.analog(np.asarray(alias, float))
        return cycles if self.source.is_complex else np.abs(cycles)

    def pilot_aliases(self, channel: int) -> list[float]:
        named = [self.summary["pilot_hz"][channel]] if self.summary else []
        if not (rate := self.source.sample_rate_hz):
            return []
        pilots = np.array([f for f in (*named, *self.source.also_pilot_hz) if f is not None])
        shift = self.sampling.shift
        if self.source.is_complex:
            return (pilots / rate - shift).tolist()
        return np.abs(pilots / rate - abs(shift)).tolist()

    def has_payload(self, channel: int) -> bool:
        """Whether the correction found one."""
        return self.summary is not None and self.summary["payload_power"][channel] is not None
