"""`smooth` against other Kalman smoothers, on the same problem and with the same answer."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

import adcjitter

from .timing import median_seconds, row


def on_statsmodels(readings, transition, process, noise, start):
    from statsmodels.tsa.statespace.kalman_smoother import SMOOTHER_STATE, KalmanSmoother

    size = len(noise)
    peer = KalmanSmoother(size, size, smoother_output=SMOOTHER_STATE)
    peer.bind(np.asfortranarray(readings))
    peer["design"] = peer["selection"] = np.eye(size)
    peer["transition"], peer["state_cov"], peer["obs_cov"] = transition, process, noise
    peer.initialize_known(np.zeros(size), start)
    return peer.smooth().smoothed_state


def on_filterpy(readings, transition, process, noise, start):
    from filterpy.kalman import KalmanFilter

    size = len(noise)
    peer = KalmanFilter(size, size)
    peer.x, peer.P, peer.H = np.zeros(size), start.copy(), np.eye(size)
    peer.F, peer.Q, peer.R = transition, process, noise
    return peer.rts_smoother(*peer.batch_filter(readings.T)[:2])[0].T


def on_pykalman(readings, transition, process, noise, start):
    from pykalman import KalmanFilter

    size = len(noise)
    peer = KalmanFilter(
        transition,
        np.eye(size),
        process,
        noise,
        initial_state_mean=np.zeros(size),
        initial_state_covariance=start,
    )
    return peer.smooth(readings.T)[0].T


def on_simdkalman(readings, transition, process, noise, start):
    from simdkalman import KalmanFilter

    size = len(noise)
    peer = KalmanFilter(transition, process, np.eye(size), noise)
    found = peer.smooth(
        readings.T[None], np.zeros(size), start, observations=False, covariances=False
    )
    return found.states.mean[0].T


def main() -> None:
    capture = adcjitter.simulate(store_model=True)
    rate, size = capture.sample_rate_hz, len(capture.samples)
    # In sample intervals, since the peers' absolute tolerances cannot take picoseconds.
    model = adcjitter.Var1Model(capture.model.transition, capture.model.innovation_cov_s2 * rate**2)
    noise = 1e-3 * np.eye(size)
    readings = np.random.default_rng(0).normal(capture.truth.jitter_s * rate, 1e-3**0.5)
    problem = readings, model.transition, model.innovation_cov_s2, noise, model.covariance_s2

    print(f"Smoothing {size} x {readings.shape[1]}, one thread")
    with threadpool_limits(1):
        estimate = adcjitter.smooth(readings, model, noise)
        (ours,) = median_seconds(lambda: adcjitter.smooth(readings, model, noise), rounds=21)
        row("adcjitter.smooth", ours)
        fastest = np.inf
        for peer in (on_statsmodels, on_filterpy, on_simdkalman, on_pykalman):
            peer(readings[:, :64], *problem[1:])
            seconds = []
            while len(seconds) < 5 and sum(seconds) < 3:
                start = time.perf_counter()
                theirs = peer(*problem)
                seconds.append(time.perf_counter() - start)
            np.testing.assert_allclose(theirs, estimate, atol=1e-5)
            median = float(np.median(seconds))
            row(peer.__name__.removeprefix("on_"), median, f"{median / ours:.0f} times")
            fastest = min(fastest, median)
    print(f"  Against the fastest: {fastest / ours:.0f} times")
