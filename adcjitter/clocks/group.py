"""A group clock from the differences between clocks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .cornered_hat import separate_clocks, usual_strides
from .deviations import as_readings
from .group_filter import GroupFilter
from .model import ClockModel, GaussMarkov
from .simulation import as_times

MAX_CLOCKS = 600
_Item = TypeVar("_Item")


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A group clock. Arrays are ``(epochs,)``, ``(clocks,)`` or ``(clocks, epochs)``.

    Parameters
    ----------
    time_s : ndarray
        The epochs.
    ensemble_s : ndarray
        The group less the readings' reference; NaN at an epoch without readings.
    names : tuple of str
        The clocks that took part.
    phase_s, phase_std_s : ndarray
        Each clock less the group, and its standard deviation: predicted through gaps, NaN before
        its first reading.
    frequency : ndarray
        Each clock's fractional frequency against the group.
    models : tuple of ClockModel
        As given or fitted.
    weight : ndarray
        Each clock's share over one usual step, as the models have it when all are read.
    jumps : ndarray
        How many of each clock's readings were taken as jumps and kept out of the group.
    warnings : tuple of str
        What was left out.

    Examples
    --------
    >>> import numpy as np
    >>> from adcjitter.clocks import ClockModel, ensemble, simulate_clocks
    >>> models, time_s = [ClockModel(1e-11), ClockModel(1e-11), ClockModel(2e-11)], np.arange(50)
    >>> phase_s = simulate_clocks(models, time_s)
    >>> group = ensemble(time_s, phase_s - phase_s[0], models)
    >>> group.ensemble_s.shape, group.phase_s.shape
    ((50,), (3, 50))
    """

    time_s: np.ndarray
    ensemble_s: np.ndarray
    names: tuple[str, ...]
    phase_s: np.ndarray
    phase_std_s: np.ndarray
    frequency: np.ndarray
    models: tuple[ClockModel, ...]
    weight: np.ndarray
    jumps: np.ndarray
    warnings: tuple[str, ...] = ()


def ensemble(
    time_s: ArrayLike,
    readings_s: ArrayLike,
    clocks: ClockModel | Sequence[ClockModel] | None = None,
    *,
    links: GaussMarkov | Sequence[GaussMarkov | None] | None = None,
    correlation: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Ensemble:
    """Combine clocks into a group clock that is steadier than each.

    Parameters
    ----------
    time_s : array_like
        The epochs, which may be uneven.
    readings_s : array_like
        ``(clocks, epochs)`` of each clock less one reference, NaN if missing. Only differences
        between rows count, so a reference that is to take part is a row of zeros.
    clocks : ClockModel or sequence of ClockModel, optional
        One for all, or one per row. By default they are fitted to the readings.
    links : GaussMarkov or sequence of GaussMarkov or None, optional
        The noise between each clock and the reference, likewise.
    correlation : array_like, optional
        As for `process_cov`.
    names : sequence of str, optional
        One per row.
    progress : callable, optional
        Called as ``progress(done, total)``.

    Returns
    -------
    Ensemble

    Examples
    --------
    >>> import numpy as np
    >>> from adcjitter.clocks import ClockModel, ensemble, simulate_clocks
    >>> models, time_s = [ClockModel(1e-11), ClockModel(1e-11), ClockModel(2e-11)], np.arange(50)
    >>> phase_s = simulate_clocks(models, time_s)
    >>> group = ensemble(time_s, phase_s - phase_s[0], models)
    >>> group.weight.round(2)
    array([0.44, 0.44, 0.11])
    """
    times, readings = as_times(time_s), as_readings(readings_s, "readings_s")
    if readings.ndim != 2 or readings.shape[1] != len(times) or len(times) < 2:
        raise InputError(
            f"readings_s has shape {readings.shape} for {len(times)} times; "
            "give (clocks, epochs), with two epochs or more"
        )
    count = len(readings)
    if not 2 <= count <= MAX_CLOCKS:
        raise InputError(f"there are {count} clocks; give from 2 to {MAX_CLOCKS}")
    names = [f"clock{n}" for n in range(count)] if names is None else names
    labels = _one_each(names, str, count, "names")
    paths = _one_each(links, GaussMarkov, count, "links")
    if clocks is None and correlation is not None:
        raise InputError("correlation needs clocks, since the fit takes them to be independent")
    kept, models, warnings = _members(times, readings, clocks, paths, labels)
    if correlation is not None and len(kept) < count:
        raise InputError(f"{warnings[0]}; remove that from readings_s and from correlation")

    step = float(np.median(np.diff(times)))
    strides = usual_strides(readings[kept])
    group = GroupFilter(models, [paths[n] for n in kept], correlation, step, strides)
    if not group.dev.all():
        raise InputError("a clock has no noise at all; give it a sigma1 above 0")
    try:
        with np.errstate(over="raise"):
            scale, phase, variance, frequency = _run(group, times, readings[kept], progress)
    except FloatingPointError:
        raise InputError(
            f"the filter overflowed on readings of up to {np.nanmax(np.abs(readings)):g} s; "
            "check their unit and times, and write NaN for a bad one"
        ) from None
    labels = [labels[n] for n in kept]
    if group.jumps.any():
        jumpy = listed([label for label, n in zip(labels, group.jumps, strict=True) if n])
        warnings.append(f"kept {group.jumps.sum()} jump(s) out of the group, in {jumpy}")
    return Ensemble(
        time_s=times,
        ensemble_s=scale,
        names=tuple(labels),
        phase_s=phase,
        phase_std_s=np.sqrt(np.maximum(variance, 0)),
        frequency=frequency,
        models=tuple(models),
        weight=group.dev**-2 / np.sum(group.dev**-2),
        jumps=group.jumps,
        warnings=tuple(warnings),
    )


def _one_each(given: object, kind: type[_Item], count: int, name: str) -> list[_Item]:
    items: list[Any]
    items = list(given) if isinstance(given, list | tuple | np.ndarray) else [given] * count
    optional = name == "links"
    if len(items) != count or not all(
        isinstance(each, kind) or (optional and each is None) for each in items
    ):
        raise InputError(f"{name} must hold one {kind.__name__} for each of the {count} clocks")
    return items


def listed(names: Sequence[str]) -> str:
    """Return the first few names, short enough for a message."""
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def _members(
    times: np.ndarray,
    readings: np.ndarray,
    clocks: ClockModel | Sequence[ClockModel] | None,
    links: Sequence[GaussMarkov | None],
    names: Sequence[str],
) -> tuple[list[int], list[ClockModel], list[str]]:
    """Return the rows that can take part, their models, and what was left out."""
    everyone = range(len(readings))
    distinct = sorted({readings[n].tobytes(): n for n in reversed(everyone)}.values())
    read = [n for n in distinct if np.isfinite(readings[n]).any()]
    models: dict[int, ClockModel | None]
    if clocks is None:
        fitted = separate_clocks(times, readings[read], [links[n] for n in read]) if read else []
        models = dict(zip(read, fitted, strict=True))
    else:
        models = dict(enumerate(_one_each(clocks, ClockModel, len(readings), "clocks")))
    kept = {n: model for n in read if (model := models[n])}
    if len(kept) < 2:
        raise InputError(
            "fewer than two different clocks have enough common readings; give a longer record"
            + (", or the clocks' noise (--sigma)" if clocks is None else "")
        )
    warnings = []
    if copies := [names[n] for n in everyone if n not in distinct]:
        warnings.append(f"left out {listed(copies)}: the same readings as another clock")
    if sparse := [names[n] for n in distinct if n not in kept]:
        warnings.append(f"left out {listed(sparse)}: too few readings")
    if clocks is None and len(kept) == 2:
        warnings.append("two clocks cannot show which is the noisier, so they weigh the same")
    return list(kept), list(kept.values()), warnings


def _run(
    group: GroupFilter,
    times: np.ndarray,
    readings: np.ndarray,
    progress: Callable[[int, int], None] | None,
) -> tuple[np.ndarray, ...]:
    """Return the group less the reference, and each clock's phase, its variance and frequency."""
    scale = np.full(len(times), np.nan)
    states = np.full((3, *readings.shape), np.nan)
    seen = np.isfinite(readings)
    for n in range(int(seen.any(axis=0).argmax()), len(times)):
        members = seen[:, n] & group.joined
        if group.joined.any():
            group.predict(times[n] - times[n - 1])
        new = np.flatnonzero(seen[:, n] & ~group.joined)
        if new.size and (members.any() or not group.joined.any()):
            guesses = _first_states(times[n:], readings[new, n:])
            if members.any():  # Refer them to the group through its steadiest member.
                known = np.where(members, group.dev, np.inf).argmin()
                guesses += group.state[3 * known : 3 * known + 3]
                guesses -= _first_states(times[n:], readings[known, None, n:])
            group.join(new, guesses)
        scale[n] = group.observe(np.where(group.joined, readings[:, n], np.nan))
        own = group.phases[group.joined]
        states[:, group.joined, n] = group.state[own], group.cov[own, own], group.state[own + 1]
        if progress:
            progress(n + 1, len(times))
    return scale, *states


def _first_states(times: np.ndarray, readings: np.ndarray) -> np.ndarray:
    """Return each row's phase, frequency and drift from the parabola through its first values."""
    states = np.zeros((len(readings), 3))
    for state, row in zip(states, readings, strict=True):
        first = np.flatnonzero(np.isfinite(row))[:3]
        since = times[first] - times[0]
        slopes = np.diff(row[first]) / np.diff(since)
        half_drift = (slopes[1] - slopes[0]) / since[2] if len(first) == 3 else 0.0
        frequency = slopes[0] - half_drift * since[1] if len(first) > 1 else 0.0
        state[:] = row[0], frequency, 2 * half_drift
    return states
