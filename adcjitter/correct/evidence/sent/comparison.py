"""Compare one channel's block with the sent waveform, under one timing."""

import numpy as np

from ....dsp.grid import LEAD
from ....dsp.spectrum import around
from ...observation import Observation
from ..payload.reference import Timing
from ..payload.response import (
    fit_taps,
    image_in,
    images_of,
    misfit,
    response_of,
    without_other_lines,
)
from .sums import Sums
from .waveform import Waveform
from .windows import through


class Comparison:
    """The block begins at sample ``start``. ``taps`` are always the channel's response."""

    def __init__(
        self,
        seen: Observation,
        waveform: Waveform,
        start: int,
        knots: np.ndarray,
        timing: Timing,
        *,
        with_images: bool,
    ) -> None:
        self._seen, self._knots, grid = seen, knots - start + LEAD, seen.gaps.grid
        times = start - LEAD + np.arange(grid.size, dtype=float)
        delay, phase = (through(times, knots, each) for each in (timing.delay, timing.phase))
        spectra = waveform.spectra(grid, times + delay, phase, with_image=with_images)
        self._grid, self._base, self._psd = grid, spectra[:1], grid.psd(spectra[:1])
        self._images = [*images_of(grid, spectra[1:, None], self._base)] if with_images else []
        known = np.interp(times[grid.inside], knots, timing.known) > 0.99
        self._gaps = seen.gaps.including(
            waveform.unknown((times + delay)[grid.inside], known)[None]
        )
        self._omega = grid.omega - grid.real_type(2 * np.pi * grid.sampling.shift)

    def _through(self, taps: np.ndarray) -> np.ndarray:
        return self._base * response_of(self._grid, np.atleast_2d(taps))

    def _trusted(self, samples: np.ndarray) -> np.ndarray:
        """Return the spectrum of the samples at which the waveform is known."""
        self._gaps.fill(filled := samples.copy())
        return self._grid.forward(filled, overwrite=True)

    def _rest(self, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the samples that are left, their trusted spectrum, and each cell's weight."""
        grid = self._grid
        rest = self._trusted(left := self._seen.samples - grid.inverse(expected, overwrite=False))
        if (image := image_in(grid, rest, self._images)) is not None:
            taps = fit_taps(grid, image, rest, np.ones((1, grid.cells)), gaps=self._gaps)
            rest = self._trusted(left := left - grid.inverse(image * response_of(grid, taps)))
        psd = grid.psd(rest)
        weight = 1 / np.maximum(psd, np.median(psd) + 1e-30)
        # What a tone leaves in its own cell is an error of the timing, and not another signal.
        return left, rest, around(weight) * without_other_lines(weight, self._psd)

    def refitted(self, taps: np.ndarray, most: int) -> np.ndarray:
        _, rest, weight = self._rest(self._through(taps))
        change = fit_taps(self._grid, self._base, rest, weight, most, self._gaps)[0]
        return change + np.pad(taps, (len(change) - len(taps)) // 2)

    def sums(self, taps: np.ndarray) -> tuple[Sums, float]:
        """Return the sums, in which frequencies that fit badly weigh little; and the misfit."""
        grid, gaps, expected = self._grid, self._seen.gaps, self._through(taps)
        (left, rest, weight), power = self._rest(expected), grid.psd(expected) + 1e-300
        unexplained = float(misfit(grid.psd(rest), power)[0] / np.mean(self._gaps.share))
        if self._gaps.share != gaps.share:  # What is not trusted yet is judged too.
            gaps.fill(left)
            rest = grid.forward(left, overwrite=True)
        rows = np.vstack([expected * (1j * self._omega), expected * 1j, rest])
        rows = grid.analytic(grid.weighted(rows, np.sqrt(weight * (power > 1e-5 * power.max()))))
        for row in rows:
            gaps.clear(row[None])
        # The weak edges of a spectrum such as music's turn furthest, so amplitudes weigh here.
        slopes, level = np.vander(2 * np.pi * grid.cell_folded, 2), np.sqrt(power)
        return Sums.of(rows, self._knots, slopes.T * level @ slopes / level.sum()), unexplained

    def along_ramps(self, taps: np.ndarray, has_mixer: bool) -> np.ndarray:
        """Return the step of rate and CFO, by variable projection (Golub and Pereyra, 1973).

        A sweep's response can mimic most of either, so fitting them in turn would take too long.
        """
        grid, expected = self._grid, self._through(taps)
        _, rest, weight = self._rest(expected)
        weight, rows = np.minimum(weight / around(weight), 1), [rest]
        ramp = np.arange(grid.size, dtype=grid.real_type) - grid.size // 2
        for slope in (self._omega, 1)[: 1 + has_mixer]:
            rows.append(grid.forward(grid.inverse(1j * slope * expected) * ramp))
        for row in rows:
            row -= self._through(
                fit_taps(grid, self._base, row, weight, len(taps) // 2, self._gaps)
            )
        waves = grid.inverse(grid.weighted(np.vstack(rows), np.sqrt(weight)))
        for wave in waves:
            self._gaps.clear(wave[None])
        wanted, *columns = waves.view(grid.real_type)
        rates = np.linalg.lstsq(np.transpose(columns), wanted)[0]
        return np.outer(self._knots - grid.size // 2, np.pad(rates, (0, 2 - len(rates))))
