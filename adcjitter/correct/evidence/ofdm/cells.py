"""Decide the cells of a frame, each of which may be empty, boosted, or of any order.

A cell is one carrier of one symbol. The cells are a mixture of alphabets, whose shares vary with
the symbol and the carrier and are fitted by expectation-maximisation (Dempster, Laird and Rubin,
1977). Arrays are ``(symbols, carriers)``, and an alphabet that is not boosted has a power of 1.
"""

from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d


class Alphabet(NamedTuple):
    side: int
    """Levels on an axis; 0 for an empty cell, and 1 for the four points on the axes."""
    is_boosted: bool = False
    """Whether its radius is the commonest one in each symbol."""

    @property
    def size(self) -> int:
        return max(self.side, 2) ** 2 if self.side else 1

    @property
    def spacing(self) -> float:
        return float(np.sqrt(6 / (max(self.side, 2) ** 2 - 1)))

    def nearest(self, folded: np.ndarray) -> np.ndarray:
        """Return the points for values that were folded into the first quadrant."""
        if self.side == 0:
            return np.zeros_like(folded)
        if self.side == 1:
            return np.where(folded.real > folded.imag, np.complex64(1), np.complex64(1j))
        levels = np.floor(folded.view(np.float32) / self.spacing)
        return ((np.minimum(levels, self.side // 2 - 1) + 0.5) * self.spacing).view(np.complex64)


_ALPHABETS = (*map(Alphabet, (0, 1, 2, 4, 8, 16, 32)), Alphabet(1, True), Alphabet(2, True))
_DECIDABLE = 0.085
"""Mean squared error over the squared spacing. Values that fit no grid have 0.167."""
_LEAST_FIT = 0.3
"""Nats a cell by which decisions must beat a featureless density, as they do at that error."""
_RARE, _FOREIGN = 0.003, 0.01
"""The least share of an alphabet, and of the cells that belong to none."""
EMPTY = 0.03
"""A cell or a symbol with less power carries nothing, unless it is a point of dense QAM."""
_NEIGHBOURS = 25
"""Carriers that mostly share an alphabet: two resource blocks."""
_SAMPLED, _FEWEST_LOADED, _FEWEST_QAM = 96, 6, 20
_ROUNDS = 3
_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class Cells:
    points: np.ndarray
    trust: np.ndarray
    """The probability that each is right."""
    sides: np.ndarray
    """Of each one's alphabet."""
    noise: np.ndarray
    """Each symbol's mean squared error."""
    is_decided: np.ndarray
    """Marks the symbols that carry something, and fit their alphabets."""
    is_empty: np.ndarray
    alphabets: tuple[Alphabet, ...]
    """Those that were tried on all cells."""
    is_exact: bool
    """Whether every symbol is known, and no point has a radius that was only measured."""

    @property
    def is_known(self) -> np.ndarray:
        return self.is_decided | self.is_empty

    def without(self, marks: np.ndarray) -> "Cells":
        """Return them with these symbols undecided."""
        trust, is_decided = self.trust * ~marks[:, None], self.is_decided & ~marks
        return replace(self, trust=trust, is_decided=is_decided, is_exact=False)


def squared(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


def folded(values: np.ndarray) -> np.ndarray:
    """Return the values mirrored into the first quadrant, about which all alphabets are even."""
    return np.abs(np.ascontiguousarray(values, np.complex64).view(np.float32)).view(np.complex64)


def unfolded(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return points of the first quadrant in the quadrants of the values."""
    signs = np.ascontiguousarray(values, np.complex64).view(np.float32)
    return np.copysign(points.view(np.float32), signs).view(np.complex64)


def sampled(values: np.ndarray, most: int = _SAMPLED) -> np.ndarray:
    """Return some carriers, spread by the golden ratio so that no comb of pilots is favoured."""
    count = values.shape[1]
    if count <= most:
        return values
    return values[:, np.sort((np.arange(most) * _GOLDEN % 1 * count).astype(int))]


def _quantile(values: np.ndarray, marks: np.ndarray, share: float) -> np.ndarray:
    """Return a column with that of each symbol's marked values, or 1 if it has none."""
    ordered, counts = np.sort(np.where(marks, values, np.inf), axis=1), marks.sum(axis=1)[:, None]
    return np.where(counts, np.take_along_axis(ordered, (share * counts).astype(int), axis=1), 1)


def _commonest_radius(power: np.ndarray) -> np.ndarray:
    """Return the mean magnitude in the densest eighth of each symbol's cells that are not empty."""
    ordered, span = np.sqrt(np.sort(power, axis=1)), max(power.shape[1] // 8, 3)
    low, high = ordered[:, :-span], ordered[:, span:]
    densest = np.argmin(np.where(low**2 > EMPTY, (high - low) / (low + 1e-9), np.inf), axis=1)
    mode = np.take_along_axis(ordered, densest[:, None] + span // 2, axis=1)
    near = np.abs(ordered - mode) <= 0.15 * mode
    mean = np.sum(ordered * near, axis=1, keepdims=True) / near.sum(axis=1, keepdims=True)
    return np.where(mean**2 > EMPTY, mean, 1).astype(np.float32)


class _Mixture:
    """Stacked arrays have a layer for each alphabet; `posterior` has one more, for no alphabet."""

    def __init__(self, values: np.ndarray, alphabets: tuple[Alphabet, ...]) -> None:
        self.values, self.power = folded(values), squared(values).astype(np.float32)
        self._is_boosted = np.array([each.is_boosted for each in alphabets])
        self._unit = np.stack([each.nearest(self.values) for each in alphabets])
        self._sizes = np.array([each.size for each in alphabets], np.float32)[:, None, None]
        # Empty cells are spared the leakage of loaded neighbours, so they say little of the noise.
        self._counts = np.array([1 if each.side else 0.01 for each in alphabets], np.float32)
        least = np.array([_RARE] * len(alphabets) + [_FOREIGN], np.float32)[:, None, None]
        prior = (np.arange(len(least))[:, None, None] == self._start()) + 10 * least
        foreign = np.exp(-np.minimum(self.power / 2, 20)) / np.float32(2 * np.pi)
        # Between the teeth of a comb, empty cells take more leakage than the loaded ones do.
        is_quiet = self.power < EMPTY
        counts = is_quiet.sum(axis=1, keepdims=True, dtype=np.float32)
        leaked = (
            np.vecdot(self.power, is_quiet)[:, None] / (counts + 1) * (4 * counts > values.shape[1])
        )
        for number in range(_ROUNDS):
            joint = np.empty((len(least), *values.shape), np.float32)
            for layer, error, each in zip(joint, self.errors, alphabets, strict=False):
                noise = self.noise if each.side else np.maximum(self.noise, leaked)
                np.exp(np.maximum(-error / noise, -40), out=layer)
                layer /= np.float32(np.pi * each.size) * noise
            joint[-1] = foreign
            joint *= prior
            total = joint.sum(axis=0)
            self.density, self.posterior = total / prior.sum(axis=0), joint / total
            self._measure_noise()
            if number + 1 < _ROUNDS:
                prior = self._shares(least)

    def _place(self, radius: np.ndarray) -> None:
        scale = np.where(self._is_boosted[:, None, None], radius, np.float32(1))
        self.points = self._unit * scale if self._is_boosted.any() else self._unit
        self.errors = squared(self.values - self.points)

    def _start(self) -> np.ndarray:
        """Return the alphabet that describes each symbol most briefly, and set the noise by it.

        Where those of short runs of carriers are far better, the cells start from them instead.
        """
        has_boost, loaded = self._is_boosted.any(), self.power > EMPTY
        self._place(radius := _commonest_radius(self.power) if has_boost else np.ones(1))
        loaded |= loaded.sum(axis=1, keepdims=True) < _FEWEST_LOADED
        sizes = self._sizes * (1 + self._is_boosted[:, None, None])
        spread = np.array([_quantile(sampled(e), sampled(loaded), 1 / 3) for e in self.errors])
        best = np.argmin(spread * sizes, axis=0)
        noise = np.take_along_axis(spread, best[None], axis=0)[0] / np.float32(np.log(1.5)) + 1e-12
        if has_boost:  # Among QAM, the boosted cells are those that it leaves over.
            error = np.take_along_axis(self.errors, best[None], axis=0)[0]
            others = (self.power > EMPTY) & (error > 6 * noise)
            is_mixed = ~self._is_boosted[best] & (others.sum(axis=1)[:, None] >= _FEWEST_LOADED)
            self._place(np.where(is_mixed, np.sqrt(_quantile(self.power, others, 0.5)), radius))
        if len(sizes) > 1:
            local = uniform_filter1d(self.errors, _NEIGHBOURS // 2, axis=2).clip(1e-12)
            cost = local * sizes
            own = cost.argmin(axis=0)
            is_clear = loaded & (cost.min(axis=0) < 0.3)
            lower = _quantile(np.take_along_axis(local, own[None], axis=0)[0], is_clear, 0.5)
            is_split = (lower < noise / 2) & (4 * is_clear.sum(axis=1) > loaded.sum(axis=1))[
                :, None
            ]
            best, noise = np.where(is_split, own, best), np.where(is_split, lower, noise)
        self.noise = self.by_symbol = noise
        return best

    def _measure_noise(self) -> None:
        counted = self.posterior[:-1] * self._counts[:, None, None]
        weight = counted.sum(axis=0) + 1e-6
        error = np.einsum("ask,ask->sk", counted, self.errors) + 1e-6 * self.noise
        self.by_symbol = (
            error.sum(axis=1, keepdims=True) / weight.sum(axis=1, keepdims=True) + 1e-12
        )
        # A carrier's few symbols show its noise poorly, so eight more of the usual kind count too.
        by_carrier = (np.sum(error / self.by_symbol, axis=0) + 8) / (weight.sum(axis=0) + 8)
        self.noise = self.by_symbol * by_carrier

    def _shares(self, least: np.ndarray) -> np.ndarray:
        """Return each cell's prior from its neighbours and its carrier, the cell itself aside."""
        posterior, count = self.posterior, len(self.values)
        near = uniform_filter1d(posterior, _NEIGHBOURS, axis=2) - posterior / _NEIGHBOURS
        usual = posterior.mean(axis=(1, 2), keepdims=True) + least
        column = posterior.sum(axis=1, keepdims=True) + 2 * usual + count * least
        return (np.maximum(near, 0) + least) * (column - posterior) / ((count + 1) * usual)

    def fit(self, loaded: np.ndarray) -> np.ndarray:
        """Return the nats by which each symbol's loaded cells beat a filled square, and a ring."""
        count = loaded.sum(axis=1) + 1e-9
        power, radius, log_density = (
            np.sum(each * loaded, axis=1) / count
            for each in (self.power, np.sqrt(self.power), np.log(self.density))
        )
        ring = 2 * np.pi * radius * np.sqrt(2 * np.pi * np.e * np.abs(power - radius**2))
        share = count / loaded.shape[1]
        return log_density - np.log(share) + np.log(np.minimum(6 * power, ring) + 1e-30)


def _alphabets_in(values: np.ndarray) -> tuple[Alphabet, ...]:
    """Return the alphabets that a sample of the cells holds. A few can fit QAM by chance."""
    if (count := values.shape[1]) > _SAMPLED:  # Four runs of carriers, elsewhere in each symbol.
        starts = (np.arange(len(values))[:, None] * _GOLDEN % 1 + np.arange(4)) * count / 4
        columns = starts.astype(int)[..., None] + np.arange(_SAMPLED // 4)
        values = np.take_along_axis(values, columns.reshape(len(values), -1) % count, axis=1)
    cells = _Mixture(values, _ALPHABETS).posterior[:-1].sum(axis=2)
    needed = np.array([_FEWEST_QAM if each.side > 2 else _FEWEST_LOADED for each in _ALPHABETS])
    is_used = (cells.max(axis=1) > needed) | (cells.mean(axis=1) > 0.01 * cells.sum(axis=0).mean())
    return tuple(compress(_ALPHABETS, is_used)) or _ALPHABETS[:1]


def decide_cells(values: np.ndarray, earlier: Cells | None = None) -> Cells:
    """Give each cell its likeliest point, and say how far that can be trusted.

    If ``earlier`` decisions explained nearly every cell, only their alphabets are tried.
    """
    is_explained = earlier is not None and earlier.trust.mean(axis=1).min() > 0.98
    alphabets = earlier.alphabets if earlier and is_explained else _alphabets_in(values)
    mixture = _Mixture(values, alphabets)
    posterior, noise = mixture.posterior[:-1], mixture.noise
    best, points, top = np.zeros(values.shape, np.int8), mixture.points[0].copy(), posterior[0]
    for index in range(1, len(alphabets)):
        is_better = posterior[index] > top
        best[is_better], top = index, np.maximum(top, posterior[index])
        np.copyto(points, mixture.points[index], where=is_better)
    # A boosted point is only measured, so an exact one that it cannot be told from takes its place.
    is_boosted = np.array([each.is_boosted for each in alphabets])
    for index in np.flatnonzero(~is_boosted & is_boosted.any()).tolist():
        is_same = is_boosted[best] & (squared(mixture.points[index] - points) <= noise)
        is_same &= np.mean(best == index, axis=1, keepdims=True) > 0.1
        best[is_same], points[is_same] = index, mixture.points[index][is_same]
    sides = np.array([each.side for each in alphabets], np.int8)[best]
    spacing = np.array([each.spacing for each in alphabets], np.float32)[best]
    error = np.abs((mixture.values - points).view(np.float32))
    rivals = sum(
        np.exp(((2 * part - spacing) * spacing / noise).clip(-40, 0))
        for part in (error[:, ::2], error[:, 1::2])
    )
    agreed = np.sum(posterior * (squared(mixture.points - points) <= noise), axis=0)
    trust = agreed / (1 + rivals) * (noise < _DECIDABLE * spacing**2)
    loaded = (sides > 0) | (mixture.power > EMPTY)
    count = loaded.sum(axis=1)
    is_decided = mixture.fit(loaded) > _LEAST_FIT + 12 / (count + 1)
    is_decided &= (np.sum(trust * loaded, axis=1) > 0.3 * count) & (count >= _FEWEST_LOADED)
    is_decided &= mixture.power.max(axis=1) > EMPTY
    by_symbol = mixture.by_symbol[:, 0]
    if is_decided.any():  # Another signal may fit QPSK too, but far worse than the sender does.
        is_decided &= by_symbol < max(10 * np.quantile(by_symbol[is_decided], 0.25), EMPTY)
    is_empty = ~is_decided & (mixture.power.mean(axis=1) < EMPTY)
    trust = np.where(trust > 0.95, 1, trust) * is_decided[:, None] + is_empty[:, None]
    points = unfolded(points, values)
    points[is_empty], sides[is_empty] = 0, 0
    is_exact = bool(np.all(is_decided | is_empty) and not is_boosted[best[is_decided]].any())
    return Cells(
        points,
        trust.astype(np.float32),
        sides,
        by_symbol,
        is_decided,
        is_empty,
        alphabets,
        is_exact,
    )
