"""The plants of the tracking papers. Change any other field with `dataclasses.replace`."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..validation import as_count, as_number, as_real_array
from .model import LinearModel

_BOLTZMANN, _PLANCK, _ROOM_KELVIN = 1.380649e-23, 6.62607015e-34, 293.15


def polynomial_model(
    *,
    interval_s: float,
    jitter_std_s: float,
    process_std: float,
    noise_std: float,
    initial_state: ArrayLike,
    initial_cov: ArrayLike,
) -> LinearModel:
    """A position and its derivatives, as many as ``initial_state`` has; the position is read.

    The last derivative changes by ``process_std`` at the start of each step. Two states give
    the tracking model of the jitter Kalman filter's paper, (35) and (36).

    Parameters
    ----------
    interval_s, jitter_std_s : float
        The mean time between readings, and the standard deviation of its jitter.
    process_std, noise_std : float
        The standard deviations of the process noise and of a reading's noise.
    initial_state, initial_cov : array_like
        The state one step before the first reading, and its covariance.

    Returns
    -------
    LinearModel

    Examples
    --------
    >>> from adcjitter.tracking import polynomial_model
    >>> model = polynomial_model(
    ...     interval_s=1, jitter_std_s=0.01, process_std=0.01, noise_std=0.1,
    ...     initial_state=[0, 0], initial_cov=[[1, 0], [0, 9]],
    ... )
    >>> model.transition
    array([[1., 1.],
           [0., 1.]])
    """
    step = as_number(interval_s, "interval_s", positive=True)
    size = as_real_array(initial_state, "initial_state").size
    size = as_count(size, "the length of initial_state", 1, 16)
    transition = np.sum([np.eye(size, k=k) * step**k / math.factorial(k) for k in range(size)], 0)
    kick = as_number(process_std, "process_std") * transition[:, -1]
    return _read_first(step, jitter_std_s, transition, kick, noise_std, initial_state, initial_cov)


def harmonic_model(
    *,
    frequency_hz: float,
    interval_s: float,
    jitter_std_s: float,
    process_std: float,
    noise_std: float,
    initial_state: ArrayLike,
    initial_cov: ArrayLike,
) -> LinearModel:
    """An undamped oscillation and its rate, (37) of the same paper; the first is read.

    One noise of ``process_std`` is added to both states at each step.

    Parameters
    ----------
    frequency_hz : float
        The oscillation's, below half the reading rate.
    interval_s, jitter_std_s : float
        The mean time between readings, and the standard deviation of its jitter.
    process_std, noise_std : float
        The standard deviations of the process noise and of a reading's noise.
    initial_state, initial_cov : array_like
        The state one step before the first reading, and its covariance.

    Returns
    -------
    LinearModel

    Examples
    --------
    >>> from adcjitter.tracking import harmonic_model
    >>> model = harmonic_model(
    ...     frequency_hz=1, interval_s=1 / 6, jitter_std_s=0.01, process_std=0.1, noise_std=0.1,
    ...     initial_state=[1, 0], initial_cov=[[1, 0], [0, 1]],
    ... )
    >>> model.transition.diagonal().round(3)
    array([0.5, 0.5])
    """
    step = as_number(interval_s, "interval_s", positive=True)
    omega = 2 * np.pi * as_number(frequency_hz, "frequency_hz", positive=True)
    if omega * step >= np.pi:
        raise InputError(
            f"frequency_hz is {frequency_hz:g}, at or above half the reading rate; "
            "give an undersampled oscillation as a LinearModel with a system_matrix"
        )
    cos, sin = np.cos(omega * step), np.sin(omega * step)
    transition = np.array([[cos, sin / omega], [-omega * sin, cos]])
    kick = np.full(2, as_number(process_std, "process_std"))
    return _read_first(step, jitter_std_s, transition, kick, noise_std, initial_state, initial_cov)


def _read_first(
    interval_s: float,
    jitter_std_s: float,
    transition: np.ndarray,
    kick: np.ndarray,
    noise_std: float,
    initial_state: ArrayLike,
    initial_cov: ArrayLike,
) -> LinearModel:
    return LinearModel(
        interval_s=interval_s,
        jitter_std_s=jitter_std_s,
        transition=transition,
        observation=np.eye(1, len(transition)),
        process_cov=np.outer(kick, kick),
        noise_cov=[[as_number(noise_std, "noise_std") ** 2]],
        initial_state=initial_state,
        initial_cov=initial_cov,
    )


def dc_motor_model(
    *, jitter_std_s: float, voltage_density_v2_hz: float, interval_s: float = 1e-3
) -> LinearModel:
    """The brushed DC motor in Table 1 of the particle filter's paper, at rest.

    The states are speed (rad/s) and current (A), the input is the drive voltage, and the reading
    is the amplified voltage over a shunt, with its thermal noise.

    Parameters
    ----------
    jitter_std_s : float
        The standard deviation of a step's length.
    voltage_density_v2_hz : float
        The two-sided density of white noise on the drive, which the paper leaves open.
    interval_s : float
        The mean time between readings.

    Returns
    -------
    LinearModel

    Examples
    --------
    >>> from adcjitter.tracking import dc_motor_model
    >>> motor = dc_motor_model(jitter_std_s=1e-4, voltage_density_v2_hz=1e-9)
    >>> motor.states, motor.inputs, motor.outputs
    (2, 1, 1)
    """
    armature, shunt, inductance, emf, inertia, gain = 5.0, 0.01, 3e-3, 0.0868, 0.045, 100.0
    drive = np.array([[0.0], [1 / inductance]])
    thermal = 2 * (np.pi * _BOLTZMANN * _ROOM_KELVIN) ** 2 / (3 * _PLANCK) * shunt
    return LinearModel(
        interval_s=interval_s,
        jitter_std_s=jitter_std_s,
        system_matrix=[[0, emf / inertia], [-emf / inductance, -(armature + shunt) / inductance]],
        input_matrix=drive,
        observation=[[0, gain * shunt]],
        process_density=as_number(voltage_density_v2_hz, "voltage_density_v2_hz") * drive @ drive.T,
        noise_cov=[[gain**2 * thermal]],
        initial_state=[0, 0],
        initial_cov=np.zeros((2, 2)),
    )
