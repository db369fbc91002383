"""Clock models, their fit to measurements, the ensemble of many clocks, and phase noise."""

from ..models.phase_noise import PhaseNoise
from .model import ClockModel, GaussMarkov, process_cov, transition
from .simulation import ClockSimulator, simulate_clocks

__all__ = [
    "ClockModel",
    "ClockSimulator",
    "GaussMarkov",
    "PhaseNoise",
    "process_cov",
    "simulate_clocks",
    "transition",
]
