"""The tracking filters' speed, as ratios to filterpy in the same run."""

import numpy as np

from adcjitter import tracking

from .timing import median_seconds

FILTERPY_STEPS = 50_000
PARTICLES, PARTICLE_READINGS = 1000, 10_000


def on_filterpy(model: tracking.LinearModel, readings: np.ndarray, *, jitter: bool) -> np.ndarray:
    """Run filterpy's Kalman filter; with ``jitter``, on the process noise of the JKF."""
    from filterpy.kalman import KalmanFilter

    peer = KalmanFilter(model.states, model.outputs)
    peer.x, peer.P = model.initial_state.copy(), model.initial_cov.copy()
    peer.F, peer.Q = model.transition, model.process_cov
    peer.H, peer.R = model.observation, model.noise_cov
    spread = model.jitter_std_s / model.interval_s * (model.transition - np.eye(model.states))
    states = np.empty((len(readings), model.states))
    for n, reading in enumerate(readings):
        if jitter:
            shift = spread @ peer.x
            peer.Q = model.process_cov + np.outer(shift, shift)
        peer.predict()
        peer.update(reading)
        states[n] = peer.x
    return states.T


def main() -> None:
    model = tracking.polynomial_model(
        interval_s=0.5,
        jitter_std_s=0.15,
        process_std=5,
        noise_std=15,
        initial_state=[0, 0],
        initial_cov=np.eye(2),
    )
    readings = tracking.simulate_readings(model, FILTERPY_STEPS).readings[0]
    tracking.track(readings[:100], model, filter="particle")
    np.testing.assert_allclose(
        tracking.track(readings[:100], model).state,
        on_filterpy(model, readings[:100], jitter=True),
        atol=1e-8,
    )
    peer_jkf, jkf, peer_kalman, particle = median_seconds(
        lambda: on_filterpy(model, readings, jitter=True),
        lambda: tracking.track(readings, model, filter="jkf"),
        lambda: on_filterpy(model, readings, jitter=False),
        lambda: tracking.track(
            readings[:PARTICLE_READINGS], model, filter="particle", particles=PARTICLES
        ),
    )
    millions = PARTICLES * PARTICLE_READINGS / 1e6 * peer_kalman / particle
    print(f"Tracking, two states, {FILTERPY_STEPS} readings")
    print(f"  JKF: {peer_jkf / jkf:.0f} times as fast as on filterpy (target 30)")
    print(
        f"  particle filter, {PARTICLES} particles: {millions:.1f} million particle steps "
        f"while filterpy makes {FILTERPY_STEPS} steps (target 10)"
    )
