"""The hypothesis tests that steer a correction. Each threshold follows from a false-alarm rate.

The rates are nominal: they hold for Gaussian noise and one trial. docs/method.md lists the same
tests with their statistics.
"""

from dataclasses import dataclass

from scipy import special


@dataclass(frozen=True)
class Decision:
    name: str
    false_alarm: float
    threshold: float


def _normal(name: str, false_alarm: float) -> Decision:
    """For a statistic in standard errors."""
    return Decision(name, false_alarm, float(-special.ndtri(false_alarm)))


def _chi_square(name: str, false_alarm: float, freedom: int) -> Decision:
    return Decision(name, false_alarm, float(special.chdtri(freedom, false_alarm)))


def _ratio(name: str, false_alarm: float, above: float, below: float) -> Decision:
    """For the ratio of two powers with these degrees of freedom (Fisher's F)."""
    return Decision(name, false_alarm, float(special.fdtri(above, below, 1 - false_alarm)))


JOIN = _normal("join", 1e-23)
DRIFT = _ratio("drift", 2e-3, 1, 6)
GENERATOR_DRIFT = _ratio("generator's drift", 2e-6, 1, 6)
SPUR = _chi_square("spur", 1e-12, 2)
WAVEFORM = _chi_square("waveform", 1e-17, 2)
PREFIX = _chi_square("prefix", 1e-11, 2)
SHARED_SOURCES = _normal("shared sources", 1e-6)
DISTORTION = _chi_square("distortion", 4e-9, 10)
JITTER = _chi_square("jitter", 1e-4, 2)
OWN_JITTER = _normal("own jitter", 3e-5)
MIXER = _normal("mixer", 1e-9)
CENTRE = _normal("centre", 3e-5)
SHARE = _normal("share", 3e-5)
SHARE_IS_ONE = _normal("whole share", 1e-2)
BLUR = _ratio("blur", 2e-5, 14, 14)
LINE = _ratio("line", 3e-3, 30, 30)
IMAGE = _normal("I/Q image", 1e-12)
BURST = _normal("burst", 3e-5)
LEVEL = _normal("level", 3e-5)
SYMBOL_RATE = _chi_square("symbol rate", 1e-10, 2)
ECHO = _chi_square("echo", 1e-7, 1)
CYCLE_SLIP = _normal("cycle slip", 1e-9)
