"""The Kalman filter behind a group clock.

Its states are each clock's phase, frequency and drift against the group, then the links' errors.
Readings show differences only, so the error that all clocks share would grow without bound.
It is projected out of the covariance after every update, which no estimated difference feels.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..kalman.steps import symmetrised, update
from .model import ClockModel, GaussMarkov, process_cov, transition

_DIFFUSE = 1e6
"""A new clock's variance, as a multiple of what its first readings will leave."""
_PATIENCE = 4
"""A clock that misses this many of its readings leaves the group's mean until it returns."""
_DENSE_STATES = 100
"""Above this size, the transition is quicker as a sparse matrix."""
_JUMP_SIGMAS = 8.0
_JUMPS_OF_A_FREQUENCY_STEP = 3


class GroupFilter:
    """Clocks `join`, and then each epoch is one `predict` and one `observe`."""

    def __init__(
        self,
        clocks: Sequence[ClockModel],
        links: Sequence[GaussMarkov | None],
        correlation: ArrayLike | None,
        usual_step_s: float,
        strides: np.ndarray,
    ) -> None:
        """``strides`` holds each clock's usual number of epochs from one reading to the next."""
        from scipy.sparse import csr_array

        count = len(clocks)
        linked = [clock for clock, link in enumerate(links) if link]
        noisy = [link for link in links if link]
        size = 3 * count + len(noisy)
        self.state, self.cov = np.zeros(size), np.zeros((size, size))
        self.joined = np.zeros(count, dtype=bool)
        self.jumps = np.zeros(count, dtype=int)
        self.phases = 3 * np.arange(count)
        self.dev = np.array([clock.hadamard_dev(usual_step_s) for clock in clocks])
        self._step_s = usual_step_s
        self._streak = np.zeros(count, dtype=int)
        self._absence, self._patience = np.zeros(count, dtype=int), _PATIENCE * strides
        self._white = np.array([clock.white_phase_s**2 for clock in clocks])
        self._link_variance = np.array([link.rms_s**2 if link else 0.0 for link in links])
        self._reads = np.zeros((count, size))
        self._reads[np.arange(count), self.phases] = 1
        self._reads[linked, np.arange(3 * count, size)] = 1

        @lru_cache(maxsize=4)
        def matrices(step_s: float) -> tuple[np.ndarray, np.ndarray]:
            cov = process_cov(clocks, step_s, links=noisy, correlation=correlation)
            advance = transition(clocks, step_s, links=noisy)
            return csr_array(advance) if size > _DENSE_STATES else advance, cov

        self._matrices = matrices
        settled = 40 * max((link.time_constant_s for link in noisy), default=usual_step_s)
        own = np.s_[3 * count :, 3 * count :]
        self.cov[own] = matrices(settled)[1][own]

    def join(self, clocks: np.ndarray, guesses: np.ndarray) -> None:
        """Start ``clocks`` from rough states, one row each, against the group.

        The first to join may give them against anything: their weighted mean founds the group.
        """
        founding = not self.joined.any()
        self.joined[clocks] = True
        phase_variance = (self.dev * self._step_s) ** 2 + self._link_variance
        for order in range(3):
            own = self.phases[clocks] + order
            self.state[own] = guesses[:, order]
            self.cov[own, :] = self.cov[:, own] = 0
            variance = phase_variance[clocks] + (0 if founding else phase_variance.min())
            self.cov[own, own] = _DIFFUSE * variance / self._step_s ** (2 * order)
            if founding:
                self.state[own] -= np.average(self.state[own], weights=1 / variance)
        if founding:
            self._drop_shared_error()

    def predict(self, step_s: float) -> None:
        advance, noise = self._matrices(step_s)
        self.state = advance @ self.state
        self.cov = symmetrised(advance @ (advance @ self.cov).T + noise)

    def observe(self, readings_s: np.ndarray) -> float:
        """Take in each clock less one reference, and return the group less that reference."""
        seen = np.flatnonzero(np.isfinite(readings_s))
        if not len(seen):
            return np.nan
        self._absence += 1
        self._absence[seen] = 0
        # Differences from the steadiest clock are the best conditioned.
        seen = seen[np.argsort(self.dev[seen], kind="stable")]
        pivot, others = seen[0], seen[1:]
        if len(others):
            differences = readings_s[others] - readings_s[pivot]
            rows = self._reads[others] - self._reads[pivot]
            noise = np.diag(self._white[others]) + self._white[pivot]
            self._absorb_jumps(seen, differences - rows @ self.state, rows, noise)
            self.state, self.cov = update(self.state, self.cov, differences, rows, noise)
        self._drop_shared_error()
        # What is left of each reading is the group less the reference, and white noise.
        left = readings_s[seen] - self._reads[seen] @ self.state
        white = self._white[seen]
        return float(
            left @ (1 / white) / np.sum(1 / white) if white.all() else left[white.argmin()]
        )

    def _absorb_jumps(
        self, seen: np.ndarray, innovation: np.ndarray, rows: np.ndarray, noise: np.ndarray
    ) -> None:
        """Widen the phase of each clock that has jumped, so that the group does not follow."""
        expected = rows @ self.cov @ rows.T + noise
        signatures = rows[:, self.phases[seen]]
        jumped: list[int] = []
        while 2 * (len(jumped) + 1) < len(seen):  # Only a majority can say who jumped.
            try:
                whitened = np.linalg.solve(expected, signatures)
            except np.linalg.LinAlgError:
                break
            information = np.maximum(np.sum(whitened * signatures, axis=0), 1e-300)
            size = innovation @ whitened / information
            worst = np.argmax(np.abs(size) * np.sqrt(information))
            if abs(size[worst]) * np.sqrt(information[worst]) < _JUMP_SIGMAS:
                break
            clock, signature = seen[worst], signatures[:, worst]
            phase, widening = self.phases[clock], _DIFFUSE / information[worst]
            self.state[phase] += size[worst]
            self.cov[phase, phase] += widening
            innovation = innovation - size[worst] * signature
            expected += widening * np.outer(signature, signature)
            if self._streak[clock] + 1 >= _JUMPS_OF_A_FREQUENCY_STEP:
                self.cov[phase + 1, phase + 1] += (size[worst] / self._step_s) ** 2
            jumped.append(clock)
        streak = self._streak[jumped] + 1
        self._streak[seen], self._streak[jumped] = 0, streak
        self.jumps[jumped] += 1

    def _drop_shared_error(self) -> None:
        """Refer phase, frequency and drift each to its best known mean over the clocks.

        A clock that is away must not count in that mean: its growing error would become the
        group's, and the group would step when it came back.
        """
        present = self.joined & (self._absence < self._patience)
        for order in range(3):
            own, moved = self.phases[present] + order, self.phases[self.joined] + order
            block = self.cov[own[:, None], own]
            variances = np.diag(block)
            if variances.max() <= 0:
                continue
            scale = 1 / np.sqrt(np.maximum(np.abs(variances), 1e-30 * variances.max()))
            normalised = block * np.outer(scale, scale) + 1e-9 * np.eye(len(own))
            weights = scale * np.linalg.solve(normalised, scale)
            weights /= weights.sum()
            self.cov[moved] -= weights @ self.cov[own]
            self.cov[:, moved] -= (self.cov[:, own] @ weights)[:, None]
        self.cov = symmetrised(self.cov)
