"""The noise that ``dx/dt = A x + w`` gathers over a step, for white w of density S."""

import math

import numpy as np
from scipy.linalg import expm

from .steps import symmetrised


def integrated_noise(system: np.ndarray, density: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return ``∫ exp(A t) S exp(A t)ᵀ dt`` over each step, by Van Loan's block exponential.

    That exponential holds exp(−A t), which overflows for a stiff A. So it is taken over a short
    part of the step, and doubled from there.
    """
    size, scale = len(system), np.abs(density).max() or 1.0
    stiffness = np.abs(np.linalg.eigvals(system)).max() * steps.max()
    doublings = math.ceil(math.log2(max(stiffness, 1.0)))
    parts = steps[:, None, None] / 2.0**doublings
    blocks = parts * np.block([[-system, np.zeros_like(system)], [np.zeros_like(system), system.T]])
    blocks[:, :size, size:] = density / scale
    blocks = expm(blocks)
    advance = blocks[:, size:, size:].mT
    cov = advance @ blocks[:, :size, size:] * (parts * scale)
    for _ in range(doublings):
        cov = cov + advance @ cov @ advance.mT
        advance = advance @ advance
    return symmetrised(cov)
