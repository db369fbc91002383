"""Overlapping Allan, modified Allan and Hadamard variances of evenly spaced readings with gaps."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..validation import as_number, as_real_array

Kind = Literal["phase", "frequency"]

# Weights on consecutive mean frequencies.
_ALLAN = np.array([1, -1]) / 2**0.5
_HADAMARD = np.array([1, -2, 1]) / 6**0.5
_MIN_READINGS = 4


class Variance(NamedTuple):
    """One variance at one averaging time."""

    value: float
    terms: int
    white: np.ndarray
    """What unit variances of white phase noise and of σ1 would give without gaps."""
    excess: np.ndarray
    """What they add to that because of gaps, which happens with frequency readings only."""


def as_readings(values: ArrayLike, name: str) -> np.ndarray:
    """Return real readings as a new array, with NaN where one is missing or masked."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array: np.ndarray = np.ma.filled(np.ma.array(values, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers") from None
    if (np.abs(array) > 1e30).any():
        raise InputError(
            f"{name} holds {array[np.abs(array) > 1e30][0]:g}; write NaN for a missing reading"
        )
    return array


@dataclass(frozen=True, eq=False, init=False)
class Record:
    """Phase in seconds or fractional frequency, one reading per interval, NaN where missing."""

    values: np.ndarray
    interval_s: float
    kind: Kind

    def __init__(self, readings: ArrayLike, interval_s: float, kind: Kind) -> None:
        if kind not in ("phase", "frequency"):
            raise InputError(f"kind is {kind!r}; choose phase or frequency")
        values = as_readings(readings, "readings")
        if values.ndim != 1:
            raise InputError(f"readings has shape {values.shape}; give one clock's, as a list")
        known = np.flatnonzero(np.isfinite(values))
        if len(known) < _MIN_READINGS:
            raise InputError(f"there are {len(known)} readings; give {_MIN_READINGS} or more")
        values = values[known[0] : known[-1] + 1]
        object.__setattr__(self, "values", values - np.nanmedian(values))
        object.__setattr__(self, "interval_s", as_number(interval_s, "interval_s", positive=True))
        object.__setattr__(self, "kind", kind)

    def octaves(self) -> np.ndarray:
        """Return 1, 2, 4, ... intervals, up to a quarter of the record."""
        points = len(self.values) + (self.kind == "frequency")
        return 2 ** np.arange((points // 4).bit_length())

    def factors(self, tau_s: ArrayLike) -> np.ndarray:
        """Return averaging times in whole intervals."""
        ratios = as_real_array(tau_s, "tau_s").ravel() / self.interval_s
        whole = np.rint(ratios)
        wrong = (whole < 1) | (whole > len(self.values) / 2) | (np.abs(ratios - whole) > 1e-3)
        if wrong.any() or not ratios.size:
            raise InputError(
                f"tau_s is {tau_s!s}; give multiples of the interval, {self.interval_s:g} s, "
                f"up to half the record, {len(self.values) // 2 * self.interval_s:g} s"
            )
        return whole.astype(int)

    def allan(self, factor: int) -> Variance:
        return self._variance(factor, _ALLAN)

    def hadamard(self, factor: int) -> Variance:
        return self._variance(factor, _HADAMARD)

    def modified_allan(self, factor: int) -> Variance:
        """Return the variance of the terms that touch no gap, for either kind of reading."""
        if self.kind == "phase":
            means = self._mean_frequencies(factor)
        else:
            means = _whole_means(self.values, factor)
        terms = _whole_means(means[factor:] - means[:-factor], factor)
        terms = terms[np.isfinite(terms)]
        value = float(np.mean(terms**2) / 2) if len(terms) else np.nan
        return Variance(value, len(terms), np.zeros(2), np.zeros(2))

    def _variance(self, factor: int, weights: np.ndarray) -> Variance:
        tau = factor * self.interval_s
        white = np.array([np.sum(np.convolve(weights, [1, -1]) ** 2) / tau**2, 1 / tau])
        count = len(self.values) + (self.kind == "frequency") - len(weights) * factor
        windows = [slice(k * factor, k * factor + max(count, 0)) for k in range(len(weights))]
        means = self._mean_frequencies(factor)
        terms = np.sum([w * means[each] for w, each in zip(weights, windows, strict=True)], axis=0)
        usable = np.isfinite(terms)
        if not usable.any():
            return Variance(np.nan, 0, white, np.zeros(2))
        excess = np.zeros(2)
        if self.kind == "frequency" and np.isnan(self.values).any():
            excess = self._white_response(factor, weights, np.flatnonzero(usable)) - white
        return Variance(float(np.mean(terms[usable] ** 2)), int(usable.sum()), white, excess)

    def _mean_frequencies(self, factor: int) -> np.ndarray:
        """Return the mean over each run of ``factor`` intervals; NaN where too much is missing."""
        if self.kind == "phase":
            return (self.values[factor:] - self.values[:-factor]) / (factor * self.interval_s)
        seen = np.isfinite(self.values)
        if seen.all():
            return running_sum(self.values, factor) / factor
        # Averaging around a trend keeps a gap, which moves a mean's centre, from showing drift.
        index = np.arange(len(seen))
        trend = np.polynomial.Polynomial.fit(index[seen], self.values[seen], 2)(index)
        counts = running_sum(seen, factor)
        sums = running_sum(np.where(seen, self.values - trend, 0), factor)
        enough = np.where(counts > factor / 2, counts, np.nan)
        return sums / enough + running_sum(trend, factor) / factor

    def _white_response(self, factor: int, weights: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """Return the mean square term that unit white phase and frequency noise give."""
        seen = np.isfinite(self.values)
        joined = seen[1:] & seen[:-1]
        counts = running_sum(seen, factor)
        # White phase noise cancels within an unbroken run, and remains at both its ends.
        runs = counts - (running_sum(joined, factor - 1) if factor > 1 else 0)
        response, before = np.zeros(2), None
        for k, weight in enumerate(weights):
            at = starts + k * factor
            share = weight / counts[at]
            response += np.mean(2 * runs[at] * share**2), np.mean(weight * share)
            if before is not None:
                response[0] -= 2 * np.mean(before * share * joined[at - 1])
            before = share
        return response / [self.interval_s**2, self.interval_s]


def _whole_means(values: np.ndarray, length: int) -> np.ndarray:
    """Return the mean of each run of ``length`` values; NaN where one of them is missing."""
    sums = running_sum(np.nan_to_num(values), length)
    return np.where(running_sum(np.isnan(values), length), np.nan, sums / length)


def running_sum(values: np.ndarray, length: int) -> np.ndarray:
    total = np.concatenate([[0], np.cumsum(values)])
    return total[length:] - total[:-length]
