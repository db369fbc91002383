"""The particle filter's inner loops. Particles are ``(states, particles)``."""

import numpy as np

from ..jit.compiled import kernel


@kernel
def standard_normal(count: int, generator: np.random.Generator) -> np.ndarray:
    """Draw what ``generator.standard_normal`` would, in half its time."""
    values = np.empty(count)
    for n in range(count):
        values[n] = generator.standard_normal()
    return values


@kernel
def propagate(
    table: np.ndarray, position: np.ndarray, drivers: np.ndarray, particles: np.ndarray
) -> None:
    """Set each particle to its own matrix times its column of ``drivers``.

    The matrix is interpolated in ``table``, ``(states, drivers, nodes)``, at ``position``.
    """
    size, width, nodes = table.shape
    count = len(position)
    node, fraction = np.empty(count, np.uint32), np.empty(count)
    for p in range(count):
        node[p] = max(min(int(position[p]), nodes - 2), 0)
        fraction[p] = position[p] - node[p]
    for i in range(size):
        for p in range(count):
            particles[i, p] = 0.0
        for j in range(width):
            for p in range(count):
                low, high = table[i, j, node[p]], table[i, j, node[p] + np.uint32(1)]
                particles[i, p] += (low + fraction[p] * (high - low)) * drivers[j, p]


@kernel
def moments(particles: np.ndarray, weights: np.ndarray, mean: np.ndarray, cov: np.ndarray) -> None:
    """Fill in the mean and covariance under weights that sum to one."""
    size, count = particles.shape
    for i in range(size):
        total = 0.0
        for p in range(count):
            total += weights[p] * particles[i, p]
        mean[i] = total
        for j in range(i + 1):
            total, first, second = 0.0, mean[i], mean[j]
            for p in range(count):
                total += weights[p] * (particles[i, p] - first) * (particles[j, p] - second)
            cov[i, j] = cov[j, i] = total


@kernel
def resample(particles: np.ndarray, weights: np.ndarray, offset: float) -> np.ndarray:
    """Return particles drawn systematically, at ``(offset + p) / count`` along the weights."""
    size, count = particles.shape
    # Counting the parents that end before each child avoids a branch that cannot be predicted.
    parent = np.zeros(count + 1, np.int64)
    total = 0.0
    for p in range(count - 1):
        total += weights[p]
        parent[min(int(total * count + 1 - offset), count)] += 1
    for p in range(1, count):
        parent[p] += parent[p - 1]
    children = np.empty((size, count))
    for i in range(size):
        for p in range(count):
            children[i, p] = particles[i, parent[p]]
    return children
