"""What was measured of a capture or a result: all that its figures and plots are made from."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ...capture.types import Source
from ...correct.survey.choice import aliases_of
from ...correct.survey.spectra import sampling_of
from ...dsp.grid import Sampling
from ...errors import InputError
from ...metrics.linearity import Linearity
from ...metrics.tone import ToneFigures
from ...metrics.wideband import Band
from ...models.var1 import Var1Model
from .jitter_digest import JitterDigest
from .options import ReportOptions
from .tone_channels import Tones


def stated_sampling(source: Source) -> Sampling:
    try:
        return sampling_of(source)
    except InputError:
        return Sampling.in_zone(source.is_complex, source.nyquist_zone)


@dataclass(frozen=True, eq=False)
class Symbols:
    """Each channel's received points, scaled to an alphabet of power 1, and their error."""

    modulation: list[str | None]
    points: list[np.ndarray]
    evm_db: np.ndarray
    basis: Literal["decisions", "truth"]


@dataclass(eq=False)
class Measurements:
    """``density`` and ``symbols`` are keyed "before" and "after"."""

    source: Source
    """For its metadata: the file behind it may be closed."""
    options: ReportOptions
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
    """By channel, for the wideband payloads."""
    symbols: dict[str, Symbols] = field(default_factory=dict)
    jitter: JitterDigest | None = None
    jitter_floor: tuple[np.ndarray, np.ndarray] | None = None
    """Offsets, and each channel's noise in reading the jitter there; scaled as the digest."""
    true_jitter: JitterDigest | None = None
    tones: Tones | None = None
    tones_without_mismatch: ToneFigures | None = None
    sinr_db: dict[str, float] = field(default_factory=dict)
    """Of a simulated array's wanted source; also keyed "no_jitter"."""
    linearity: dict[int, Linearity] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def sampling(self) -> Sampling:
        return stated_sampling(self.source)

    def analog(self, alias: np.ndarray | float) -> np.ndarray:
        """Return the frequency to show for an alias, both in cycles per sample."""
        return self.sampling.shown(self.sampling.analog(np.asarray(alias, float)))

    def pilot_aliases(self, channel: int) -> list[float]:
        rate, named = self.source.sample_rate_hz, list(self.source.also_pilot_hz)
        if self.summary:
            own = self.summary["pilot_hz"][channel]
            named = [] if own is None else [own, *self.summary.get("also_pilot_hz", ())]
        found = (aliases_of(each / rate, self.source, self.sampling) for each in named if rate)
        return [aliases[0] for aliases in found if aliases]

    @property
    def sinr_keys(self) -> dict[str, float | None]:
        levels = {k: self.sinr_db.get(k, np.nan) for k in ("before", "after", "no_jitter")}
        return {f"sinr_{k}_db": x if np.isfinite(x) else None for k, x in levels.items()}

    def has_payload(self, channel: int) -> bool:
        """Whether the correction found one."""
        return self.summary is not None and self.summary["payload_power"][channel] is not None
