"""State estimation from readings whose sampling times jitter."""

from .filters import track
from .job import track_file
from .kalman import KalmanTracker
from .model import LinearModel, NonlinearModel
from .model_file import read_model
from .particle import ParticleTracker
from .plants import dc_motor_model, harmonic_model, polynomial_model
from .records import Track
from .schedule import iteration_times
from .simulation import simulate_readings

__all__ = [
    "KalmanTracker",
    "LinearModel",
    "NonlinearModel",
    "ParticleTracker",
    "Track",
    "dc_motor_model",
    "harmonic_model",
    "iteration_times",
    "polynomial_model",
    "read_model",
    "simulate_readings",
    "track",
    "track_file",
]
