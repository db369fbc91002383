"""Clock models, their fit to measurements, the ensemble of many clocks, and phase noise."""

from ..models.phase_noise import PhaseNoise
from .fit import ClockFit, fit_clock
from .group import Ensemble, ensemble
from .jobs import ensemble_file, fit_file, read_phase_noise
from .model import ClockModel, GaussMarkov, process_cov, transition
from .simulation import ClockSimulator, simulate_clocks

__all__ = [
    "ClockFit",
    "ClockModel",
    "ClockSimulator",
    "Ensemble",
    "GaussMarkov",
    "PhaseNoise",
    "ensemble",
    "ensemble_file",
    "fit_clock",
    "fit_file",
    "process_cov",
    "read_phase_noise",
    "simulate_clocks",
    "transition",
]
