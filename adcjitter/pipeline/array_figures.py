"""A block's figures across its channels."""

from dataclasses import dataclass

import numpy as np

from ..correct.outcome import Outcome
from ..correct.survey.spectra import SHORTEST_RECORD
from ..metrics.eigenvalues import eigenvalues

_EXCERPT = 2**13
"""Samples for eight channels or fewer. They leave the null depth a scatter of a tenth of a dB."""


@dataclass(frozen=True, eq=False)
class ArrayFigures:
    """NaN where a block does not show one."""

    null_depth_db: np.ndarray
    eigenvalues_db: np.ndarray
    """Both are before and after. These have a column for each channel."""
    common_var: np.ndarray
    own_var: np.ndarray
    """Of the jitter, in sample intervals squared: what all channels share, and each one's own."""

    @classmethod
    def zeros(cls, channels: int) -> "ArrayFigures":
        return cls(np.zeros(2), np.zeros((2, channels)), np.zeros(1), np.zeros(channels))

    def entries(self, rate: float) -> dict[str, object]:
        """Return the summary's entries."""
        before, after = (row[np.isfinite(row)].tolist() or None for row in self.eigenvalues_db)
        return {
            "jitter_common_rms_s": np.sqrt(self.common_var[0]) / rate,
            "jitter_own_rms_s": np.sqrt(self.own_var) / rate,
            "null_depth_before_db": self.null_depth_db[0],
            "null_depth_after_db": self.null_depth_db[1],
            "eigenvalues_before_db": before,
            "eigenvalues_after_db": after,
        }


def nulls_db(outcome: Outcome, channels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the null depths and the eigenvalues of the block's strongest part.

    In the null depth, what a fit has absorbed counts as noise.
    """
    depths, levels = np.full(2, np.nan), np.full((2, len(outcome.payload)), np.nan)
    plan = outcome.plan
    is_tone = len(plan.lines) and not plan.has_payload[channels].any()  # The output lacks it.
    if not len(channels) or is_tone or outcome.payload.shape[1] < SHORTEST_RECORD:
        return depths, levels
    grid, output = outcome.block.grid, outcome.payload[:, outcome.margins[0] :]
    given = outcome.block.samples[:, grid.inside][:, outcome.margins[0] :]
    size = min(_EXCERPT * -(-len(channels) // 8), output.shape[1] - outcome.margins[1])
    starts = range(0, output.shape[1] - outcome.margins[1] - size + 1, size)
    start = max(starts, key=lambda at: np.linalg.norm(output[channels[0], at : at + size]))
    versions = [
        each[channels, start : start + size].astype(np.result_type(each, float))
        for each in (given, output)
    ]
    if (absent := outcome.block.absent) is not None:
        versions[1][absent[channels, outcome.margins[0] + start :][:, :size]] = np.nan
    if (found := eigenvalues(versions)) is None:
        return depths, levels
    levels[:, : found[0].values.shape[1]] = [each.levels_db for each in found]
    before, after = (each.null_depth_db for each in found)
    kept = min(
        (np.mean(each.estimate.kept) for each in outcome.corrections if each.coupling), default=1
    )
    return np.array([before, min(after, max(after + 20 * np.log10(kept), before))]), levels


def jitter_parts(outcome: Outcome, jitter: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split the variance of the corrected channels' ``jitter``, by the covariances between them."""
    own, rows = np.full(len(jitter), np.nan), np.flatnonzero(outcome.corrected.any(axis=1))
    if len(rows) < 2 or outcome.plan.has_mixer:
        return np.array([np.nan]), own
    cov = np.cov(jitter[rows])
    with_others = (cov.sum(axis=1) - np.diag(cov)) / (len(rows) - 1)
    own[rows] = np.maximum(np.diag(cov) - 2 * with_others + with_others.mean(), 0)
    shows_common = any(each.coupling is None for each in outcome.corrections)
    return np.array([max(with_others.mean(), 0) if shows_common else np.nan]), own
