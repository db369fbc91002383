"""Decide which tones of a channel are its pilots."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...capture.types import Source
from ...dsp.grid import Sampling
from ...units import format_quantity
from .carrier import CarrierSearch
from .overview import NAMING_TOLERANCE, Overview, Tone

_EXCERPT = 2**18
_SMEARED = 0.5
"""RMS phase, in radians, beyond which a line has to be followed before it can be read."""
_OWN_SIDEBANDS = 30.0
_WIDEST_NAMED, _WIDEST_UNNAMED = 0.3, 0.05
"""Of a smeared tone's frequency. A wider one that nobody named is a modulated payload."""


def aliases_of(cycles: float, source: Source, sampling: Sampling) -> list[float]:
    """Return where a named frequency may appear in the samples, the likeliest first."""
    if not source.centre_frequency_hz:
        alias = cycles - round(cycles)
        return [alias if source.is_complex else abs(alias)]
    # Analog with either sign, or else as it appears after the mixer.
    options = (cycles - sampling.shift, -cycles - sampling.shift, cycles)
    return [each for each in options if -0.5 * source.is_complex <= each <= 0.5]


def excerpt_search(source: Source, channel: int) -> CarrierSearch:
    """Return the search for carriers in the middle of one channel."""
    start = max(source.length - _EXCERPT, 0) // 2
    stop = min(start + _EXCERPT, source.length)
    spans = ((at, min(at + 2**15, stop)) for at in range(start, stop, 2**15))
    return CarrierSearch(np.concatenate([source.read(*span)[channel].copy() for span in spans]))


def _buried(where: str) -> str:
    return (
        f"the pilot at {where} is buried in the payload, which hides its phase; "
        "move the pilot to a quiet part of the band"
    )


@dataclass(frozen=True, eq=False)
class Chooser:
    """Finds one channel's pilots. Each answer is a tone or ``None``, and a remark for the user."""

    source: Source
    channel: int
    overview: Overview

    @property
    def _is_reference(self) -> bool:
        return self.channel in self.source.reference_channel

    @cached_property
    def _search(self) -> CarrierSearch:
        return excerpt_search(self.source, self.channel)

    def _hertz(self, alias: float) -> str:
        sampling = self.overview.sampling
        analog = float(sampling.shown(sampling.analog(np.array(alias))))
        return format_quantity(analog * self.source.required_rate_hz(), "Hz", 6)

    def _carrier(self, alias: float, *, named: bool) -> Tone | None:
        analog = abs(float(self.overview.sampling.analog(np.array(alias))))
        widest = min(
            analog * (_WIDEST_NAMED if named or self._is_reference else _WIDEST_UNNAMED), 0.1
        )
        reach = min(NAMING_TOLERANCE * analog, 0.02) if named else widest
        found = self._search.near(alias, reach, widest)
        if found is None:
            return None
        # What is added to a tone moves its envelope as much as its phase; its own sidebands do not.
        is_buried = found.wander**2 < min(_OWN_SIDEBANDS * found.unsteadiness, _SMEARED**2)
        return Tone(found.alias, found.power, 0.0, is_buried, found.wander > _SMEARED)

    def _whole(self, tone: Tone, *, named: bool) -> Tone:
        """Return the smeared tone of which this line is a part, or else the line."""
        if self.overview.is_sharp(tone):
            return tone
        carrier = self._carrier(tone.alias, named=named)
        return carrier if carrier and carrier.is_smeared else tone

    def likeliest(self, taken: list[Tone]) -> tuple[Tone | None, str]:
        overview, interleave = self.overview, self.source.interleave
        tones = [
            tone
            for tone in overview.candidates(is_reference=self._is_reference)
            if tone.power > 0.01 * overview.power or not overview.is_on_comb(tone, interleave)
            if tone not in taken
        ]
        best = self._whole(tones[0], named=False) if tones else None
        if taken and best is None:
            return None, ""
        if best is None or best.buried:
            carriers = (self._carrier(alias, named=False) for alias in overview.humps())
            best = next((replace(each, buried=False) for each in carriers if each), best)
        if best is None:
            mend = "name it with --pilot, or choose the channel that has one"
            return None, (
                f"the reference channel holds no tone; {mend}"
                if self._is_reference
                else "no pilot tone was found; add one beside the payload, name a weak one with "
                "--pilot, or use --reference-channel, --sent or --ofdm. A single carrier takes "
                "--symbol-rate"
            )
        if best.buried:
            return None, _buried(self._hertz(best.alias))
        rivals = [t for t in tones[1:4] if not t.buried and not best.is_smeared]
        others = ", ".join(self._hertz(tone.alias) for tone in rivals)
        doubt = f"the tone at {self._hertz(best.alias)} was taken as the pilot, not {others}"
        return best, f"{doubt}; choose with --pilot" if others else ""

    def named(self, pilot_hz: float) -> tuple[Tone | None, str]:
        overview, name = self.overview, format_quantity(pilot_hz, "Hz", 6)
        cycles = pilot_hz / self.source.required_rate_hz()
        aliases = aliases_of(cycles, self.source, overview.sampling)
        if not aliases:
            return None, (
                f"the pilot at {name} lies outside the band around the centre frequency; check "
                "--pilot, --centre-frequency and --sample-rate"
            )
        sampling = overview.sampling
        tones = [
            overview.tone_near(each, float(sampling.analog(np.array(each)))) for each in aliases
        ]
        alias, tone = max(zip(aliases, tones, strict=True), key=lambda pair: pair[1] is not None)
        if tone and not tone.buried:
            return self._whole(tone, named=True), ""
        is_buried = bool(tone) or overview.is_occupied(alias)
        carrier = self._carrier(alias, named=True)
        # A line stands out of a payload too, in a band narrow enough; but it has no gaps beside it.
        if carrier and (not (is_buried and carrier.buried) or overview.has_gaps_near(alias)):
            return replace(carrier, buried=False), ""
        if is_buried:
            return None, _buried(name)
        seen = ", ".join(self._hertz(each.alias) for each in overview.candidates()[:3])
        mend = f"there is one at {seen}" if seen else "nor at another frequency"
        return None, f"no pilot tone was found at {name} ({mend}); check --pilot and --sample-rate"
