"""Correct one block: static mismatch, the paper's tracker, then the joint estimate."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ..dsp.filling import Gaps
from ..dsp.spectrum import noise_floor
from ..models.var1 import Var1Model
from .apply.derivative import Estimate, correct_by_derivative
from .apply.mismatch import Mismatch, remove_mismatch
from .check.powers import estimate_figures, payload_power
from .estimate.joint import is_worth_refining, refine
from .estimate.smoother import Smoothed, track_jitter
from .evidence.clicks import read_between_clicks
from .evidence.pilot import Pilot, denoised, trend, usable
from .evidence.readings import Readings
from .evidence.spurs import near_spurs
from .evidence.timebase import PhaseSurvey, RunningTimebase, Timebase
from .stretch import Sighting, Stretch, sight_pilots
from .survey.plan import Plan

Method = Literal["auto", "rts", "siso", "kalman", "joint", "static"]


@dataclass(frozen=True, eq=False)
class Recipe:
    """How to correct the blocks of one capture."""

    plan: Plan
    method: Method
    model: Var1Model | None
    """In sample intervals."""
    noise_power: np.ndarray | None
    """In the plan's scale."""
    mismatch: Mismatch | None
    timebase: Timebase | RunningTimebase | None
    """``None`` where the capture is one block, which then sets its own."""


@dataclass(eq=False)
class Outcome:
    """A corrected block, in the plan's scale and in sample intervals, with a row per channel."""

    block: Stretch
    payload: np.ndarray
    """The corrected samples without the pilot."""
    timebase: Timebase | RunningTimebase | None = None
    method: str = "static"
    tracked: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    """The channels whose jitter was estimated. ``estimate`` has a row for each."""
    estimate: Estimate | None = None
    model: Var1Model | None = None
    faded: np.ndarray | None = None
    figures: dict[str, np.ndarray] = field(default_factory=dict)
    """Powers and flags by name; NaN for a channel that has none."""

    def spread(self, rows: np.ndarray, empty: float = 0.0) -> np.ndarray:
        """Return rows of the tracked channels among rows for all channels."""
        if len(rows) == len(self.payload):
            return rows
        full = np.full((len(self.payload), *rows.shape[1:]), empty, np.result_type(rows, empty))
        full[self.tracked] = rows
        return full


def correct_block(block: Stretch, recipe: Recipe, settled: int) -> Outcome:
    """Correct ``block``. The next block's results take over at sample ``settled``."""
    grid, plan = block.grid, recipe.plan
    samples, unreliable = block.samples, block.unreliable()
    static_power = np.zeros(len(samples))
    if recipe.mismatch is not None:
        gaps = Gaps(grid, unreliable)
        samples = remove_mismatch(samples, gaps, block.start, recipe.mismatch)
        change = samples - block.samples
        gaps.clear(change)
        static_power = np.mean(np.abs(change[:, grid.inside]) ** 2, axis=1)
    outcome = Outcome(block, samples[:, grid.inside], recipe.timebase)

    sighting = sight_pilots(block, plan) if recipe.method != "static" else None
    if sighting is not None and len(sighting.channels):
        spurs = near_spurs(block, plan, sighting)
        if spurs is not None:
            cleared = replace(block, samples=block.samples - grid.observed(spurs))
            sighting = sight_pilots(cleared, plan)
        _dejitter(outcome, samples, spurs, sighting, recipe, settled)
    if len(outcome.tracked) < len(samples):
        _measure_untracked(outcome, samples)
    outcome.figures["static_power"] = static_power
    outcome.figures.setdefault("lasting_power", np.zeros(len(samples)))
    if recipe.mismatch is not None:
        outcome.figures["lasting_power"] += recipe.mismatch.offset_error
    return outcome


def _measure_untracked(outcome: Outcome, samples: np.ndarray) -> None:
    grid, absent = outcome.block.grid, outcome.block.absent
    channels = np.setdiff1d(np.arange(len(samples)), outcome.tracked)
    rows, gaps = samples[channels], Gaps(grid, None if absent is None else absent[channels])
    gaps.fill(rows)
    density = grid.density(grid.forward(rows)) / gaps.share[:, None]
    for name, values in (
        ("payload_power", payload_power(density)),
        ("noise_power", noise_floor(density)),
    ):
        outcome.figures.setdefault(name, np.full(len(samples), np.nan))[channels] = values


def _dejitter(
    outcome: Outcome,
    samples: np.ndarray,
    spurs: np.ndarray | None,
    sighting: Sighting,
    recipe: Recipe,
    settled: int,
) -> None:
    plan, channels, grid = recipe.plan, sighting.channels, outcome.block.grid
    everyone = len(channels) == len(samples)
    samples = samples if everyone else samples[channels]
    missing = outcome.block.unreliable()
    missing = None if missing is None else missing[channels]
    if sighting.faded is not None:
        missing = sighting.faded if missing is None else missing | sighting.faded
    gaps = Gaps(grid, missing)

    if outcome.timebase is None:
        survey = PhaseSurvey(len(plan.alias), grid.length, plan.hop)
        survey.add(sighting.trace, channels)
        outcome.timebase = survey.timebase(plan.wander_limit)
    pilot, followed = _locate(outcome, sighting, plan, settled)
    # Spurs beside the pilot sit out the estimate, and then rejoin the payload.
    spurs = None if spurs is None else spurs[channels]
    cleared = samples if spurs is None else samples - grid.observed(spurs)
    readings, bridged, pilot = read_between_clicks(
        cleared, gaps, pilot, followed, whole=recipe.timebase is None
    )
    click_share, gaps = gaps.share - bridged.share, bridged
    track = _track(readings, gaps, pilot, recipe, channels)
    if spurs is not None:
        turn = np.exp(1j * pilot.omega[:, None].astype(grid.real_type) * track.jitter)
        cleared = samples - grid.observed(spurs * turn)
    estimate, sharing = correct_by_derivative(cleared, gaps, pilot, track)

    outcome.method = "rts" if recipe.method in ("auto", "joint") else recipe.method
    has_payload = plan.has_payload[channels]
    wanted = recipe.method == "joint" or (
        recipe.method == "auto" and (has_payload & is_worth_refining(estimate)).any()
    )
    if wanted and not sharing.doubtful.any():
        refined = refine(cleared, gaps, estimate, track)
        if refined is not estimate:
            estimate, outcome.method = refined, "joint"

    payload = estimate.payload
    if gaps.mask is not None:  # The filling served the estimate. The output invents no sample.
        payload = cleared - grid.observed(estimate.waveform) - estimate.distortion
    clipping = np.zeros(len(channels))
    if outcome.block.clipped is not None:
        cut_off = (payload - estimate.payload)[:, grid.inside] * outcome.block.clipped[channels]
        clipping = np.mean(np.abs(cut_off) ** 2, axis=1)
    if spurs is not None:
        payload = payload + grid.observed(spurs)
    payload = payload[:, grid.inside]
    if sighting.faded is not None:
        payload = np.where(sighting.faded, samples[:, grid.inside], payload)
    if not everyone:
        payload, rows = outcome.payload.copy(), payload
        payload[channels] = rows
    outcome.payload, outcome.tracked, outcome.estimate = payload, channels, estimate
    outcome.model, outcome.faded = track.model, sighting.faded

    figures = estimate_figures(estimate, gaps, click_share, spurs) | {
        "lasting_power": clipping,
        "hidden_var": track.hidden_var,
        "doubtful": sharing.doubtful & has_payload,
        "confirmed": sharing.confirmed & has_payload,
        "share": sharing.share,
    }
    outcome.figures = {
        name: outcome.spread(values.astype(float), np.nan) for name, values in figures.items()
    }


def _locate(
    outcome: Outcome, sighting: Sighting, plan: Plan, settled: int
) -> tuple[Pilot, np.ndarray]:
    """Return the pilot without jitter, and the slow phase by which the real one is ahead of it."""
    assert outcome.timebase is not None
    trace, channels = sighting.trace, sighting.channels
    reference = outcome.timebase.reference(trace, channels, settled)
    ahead = trace.phase - reference
    ahead -= 2 * np.pi * np.rint(np.mean(ahead, axis=1, where=trace.known)[:, None] / (2 * np.pi))
    index = np.arange(ahead.shape[1])
    followed = np.array(
        [np.interp(index, index[ok], row[ok]) for row, ok in zip(ahead, trace.known, strict=True)]
    )
    amplitude = usable(trend(sighting.magnitude, trace.known))
    followed = denoised(followed, (sighting.magnitude / amplitude - 1) * trace.known)
    turns = plan.alias[channels, None] * trace.times[0]  # From the capture's count to the grid's.
    pilot = Pilot(
        grid=outcome.block.grid,
        alias=plan.alias[channels],
        omega=2 * np.pi * (plan.analog + outcome.timebase.frequency)[channels],
        hop=plan.hop,
        known=trace.known,
        phase=reference + 2 * np.pi * (turns - np.rint(turns)),
        amplitude=amplitude,
    )
    return pilot, followed


def _track(
    readings: Readings,
    gaps: Gaps,
    pilot: Pilot,
    recipe: Recipe,
    channels: np.ndarray,
) -> Smoothed:
    least_noise = np.zeros(len(channels))
    if recipe.noise_power is not None:
        least_noise = recipe.noise_power[channels] / (
            pilot.grid.parts * pilot.power * pilot.omega**2
        )
    return track_jitter(
        readings,
        gaps,
        recipe.method if recipe.method in ("siso", "kalman") else "rts",
        None if recipe.model is None else recipe.model.select(channels),
        least_noise,
    )
