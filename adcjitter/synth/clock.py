"""The sampling clock: one main source of jitter, and extras that no VAR(1) model holds."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..clocks.model import ClockModel
from ..clocks.simulation import ClockSimulator
from ..errors import InputError
from ..kalman.steps import covariance_root
from ..models.phase_noise import PhaseNoise
from ..models.var1 import Var1Model
from .keys import LARGE_ERROR, Settings, one_each, one_of
from .oscillators import table_density
from .seeds import stream
from .shaped_noise import ShapedNoise
from .sinusoids import tone

Draw = Callable[[int, int], np.ndarray]
"""``draw(start, stop)`` for consecutive stretches, ``(channels, samples)`` in sample intervals."""

_DEFAULT_RMS = 0.05
_DEFAULT_POLES = (0.99, 0.999)
_FREE_SWING = 2**15
_MAX_SWING = 2**20
_SOURCES = ("poles", "bandwidth", "transition", "lag0_s2", "phase_noise", "sigma")
_PAIRS = (
    ("transition", "innovation_cov_s2"),
    ("lag0_s2", "lag1_s2"),
    ("phase_noise", "carrier_hz"),
)


def autoregression(model: Var1Model, rate_hz: float, generator: np.random.Generator) -> Draw:
    """Return a draw of ``model`` that is stationary from its first sample."""
    from ..kalman.kernels import recurse

    root = covariance_root(model.innovation_cov_s2) * rate_hz
    state = covariance_root(model.covariance_s2) * rate_hz @ generator.standard_normal(len(root))
    transition = np.array(model.transition, order="C")

    def draw(start: int, stop: int) -> np.ndarray:
        rows = generator.standard_normal((stop - start, len(root))) @ root.T
        recurse(transition, state, rows, False)
        return rows.T

    return draw


@dataclass(frozen=True, eq=False)
class Clock:
    """Times are in sample intervals and frequencies in cycles per sample, except in ``source``."""

    rate_hz: float
    source: Var1Model | PhaseNoise | ClockModel
    correlation: np.ndarray
    """Between channels, of wander and of a source that describes a single clock."""
    scale: np.ndarray
    """Per channel, on a source that describes a single clock."""
    white_rms: float
    wander_step: float
    spur_amplitude: float
    spur_frequency: float
    decimation: int
    is_large: bool
    """Whether a key asks for errors of many samples."""

    @classmethod
    def from_settings(cls, settings: Settings) -> "Clock":
        channels, share = settings["channels"], settings["clock.correlation"]
        if share * (channels - 1) < -1:
            raise InputError(
                f"clock.correlation is {share:g}; among {channels} channels it cannot be below "
                f"{-1 / (channels - 1):.3g}"
            )
        correlation = share + (1 - share) * np.eye(channels)
        source, scale = _source(settings, correlation)
        decimation, aperture = settings["decimation.factor"] or 1, settings["clock.aperture_jitter"]
        asked = [settings["clock.jitter_rms"], settings["clock.spur_amplitude"]]
        return cls(
            rate_hz=settings["sample_rate_hz"],
            source=source,
            correlation=correlation,
            scale=scale,
            # The decimation filter passes only its share of what is white at the converter.
            white_rms=settings["clock.white_rms"] or (aperture or 0) / decimation**0.5,
            wander_step=settings["clock.wander_step"],
            spur_amplitude=settings["clock.spur_amplitude"],
            spur_frequency=settings["clock.spur_frequency"],
            decimation=decimation,
            is_large=any(np.max(each) > LARGE_ERROR for each in asked if each is not None),
        )

    @property
    def model(self) -> Var1Model | None:
        """The VAR(1) model, where that describes the whole clock."""
        has_extras = self.white_rms or self.wander_step or self.spur_amplitude
        return self.source if isinstance(self.source, Var1Model) and not has_extras else None

    def table_density(self, frequency: np.ndarray) -> np.ndarray:
        """Return the one-sided density of a phase-noise source, before `scale`."""
        assert isinstance(self.source, PhaseNoise)
        return table_density(self.source, self.rate_hz, self.decimation)(frequency)

    def check(self, jitter: np.ndarray) -> None:
        """Refuse a stretch of large timing errors in which time does not run forward."""
        swing, furthest = np.ptp(jitter), np.abs(jitter).max()
        mend = "check the units of the design's clock (times are in s, covariances in s²)"
        if not (swing < _MAX_SWING and furthest <= 2**40):
            raise InputError(f"the clock strays by {furthest:.3g} sample intervals; {mend}")
        if self.is_large or swing >= _FREE_SWING:
            step = np.abs(np.diff(jitter)).max(initial=0)
            if step >= 1:
                raise InputError(
                    f"the clock strays by up to {step:.3g} sample intervals from one sample to the "
                    f"next, and time runs forward only below 1; slow the jitter down, or {mend}"
                )

    def start(self, seed: int) -> Draw:
        """Return one seed's jitter."""
        channels, mixing = len(self.scale), covariance_root(self.correlation)
        main = self._main(seed, self.scale[:, None] * mixing)
        white, wander = stream(seed, "white jitter"), stream(seed, "wander")
        spur_phase = stream(seed, "clock spur").uniform(0, 2 * np.pi, 1)
        reached = np.zeros((channels, 1))

        def draw(start: int, stop: int) -> np.ndarray:
            jitter, shape = np.ascontiguousarray(main(start, stop)), (stop - start, channels)
            if self.white_rms:
                jitter += self.white_rms * white.standard_normal(shape).T
            if self.wander_step:
                steps = self.wander_step * mixing @ wander.standard_normal(shape).T
                walk = reached + np.cumsum(steps, axis=1)
                reached[:] = walk[:, -1:]
                jitter += walk
            if self.spur_amplitude:
                frequency, on_time = np.array([self.spur_frequency]), np.zeros((1, stop - start))
                spur = tone(frequency, spur_phase, start, on_time, real=True)
                jitter += self.spur_amplitude / np.sqrt(2) * spur
            return jitter

        return draw

    def _main(self, seed: int, mixing: np.ndarray) -> Draw:
        source, rate = self.source, self.rate_hz
        if isinstance(source, Var1Model):
            return autoregression(source, rate, stream(seed, "jitter"))
        if isinstance(source, PhaseNoise):
            noise = ShapedNoise(self.table_density, source.offset_hz[0] / rate, len(mixing), seed)
            return lambda start, stop: mixing @ noise.read(start, stop)
        streams = (stream(seed, "jitter", channel) for channel in range(len(mixing)))
        clocks = [ClockSimulator(source, 1 / rate, each) for each in streams]
        return lambda start, stop: rate * mixing @ [clock.draw(stop - start) for clock in clocks]


def _source(
    settings: Settings, correlation: np.ndarray
) -> tuple[Var1Model | PhaseNoise | ClockModel, np.ndarray]:
    """Return the main source, and the scale that it still needs on each channel."""
    for first, second in _PAIRS:
        if (settings[f"clock.{first}"] is None) != (settings[f"clock.{second}"] is None):
            raise InputError(f"clock.{first} and clock.{second} go together; give both or neither")
    key = one_of(settings, *(f"clock.{name}" for name in _SOURCES))
    channels, rate = settings["channels"], settings["sample_rate_hz"]
    given = settings["clock.jitter_rms"] is not None
    default = 0.0 if key is None and settings["clock.aperture_jitter"] is not None else _DEFAULT_RMS
    rms_s = (one_each(settings, "clock.jitter_rms", channels) if given else default) / rate
    ones = np.ones(channels)

    if key == "clock.sigma":
        if given or not 1 <= len(settings[key]) <= 3:
            raise InputError("give clock.sigma as [σ1, σ2, σ3], and without clock.jitter_rms")
        return ClockModel(*settings[key]), ones
    if key == "clock.phase_noise":
        offset_hz, level_dbc_hz = settings[key].T
        table = PhaseNoise(offset_hz, level_dbc_hz, settings["clock.carrier_hz"])
        return table, rms_s / table.jitter_rms_s() if given else ones
    if key in ("clock.transition", "clock.lag0_s2"):
        model = _explicit_model(settings, key)
        if not given:
            return model, ones
    else:
        poles = _poles(settings, key)
        model = Var1Model.from_poles(correlation, poles, settings["hardware_seed"])
    return _rescaled(model, rms_s * ones), ones


def _poles(settings: Settings, key: str | None) -> np.ndarray:
    ends = np.array(settings[key] if key else _DEFAULT_POLES)
    if key == "clock.bandwidth":
        ends = np.exp(-2 * np.pi * ends[::-1])
    if np.abs(ends).max() > 1 - 1e-9:
        raise InputError(
            f"{key} gives a pole of {np.abs(ends).max():.10g}, a clock that never settles; keep "
            "poles below 1 (a bandwidth above 1e-9 of the rate), or use clock.wander_step"
        )
    generator = np.random.default_rng(settings["hardware_seed"])
    return generator.uniform(ends[0], ends[1], settings["channels"])


def _explicit_model(settings: Settings, key: str) -> Var1Model:
    if key == "clock.transition":
        model = Var1Model(settings[key], settings["clock.innovation_cov_s2"])
    else:
        model = Var1Model.from_covariances(settings[key], settings["clock.lag1_s2"])
    if model.channels != settings["channels"]:
        raise InputError(
            f"{key} is {model.channels} x {model.channels}, but channels is "
            f"{settings['channels']}; give one row and column per channel"
        )
    return model


def _rescaled(model: Var1Model, rms_s: np.ndarray) -> Var1Model:
    """Return the model with each channel's jitter scaled to ``rms_s``."""
    factor = np.divide(rms_s, model.rms_s, out=np.zeros(len(rms_s)), where=model.rms_s > 0)
    moving = factor > 0
    if moving.any() and not moving.all():
        raise InputError("clock.jitter_rms is 0 on some channels only; give those a tiny value")
    similar = factor if moving.all() else np.ones(len(factor))
    return Var1Model(
        model.transition * np.outer(similar, 1 / similar),
        model.innovation_cov_s2 * np.outer(factor, factor),
    )
