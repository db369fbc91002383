"""The summary's figures of decided symbols."""

import numpy as np

from ..correct.estimate.known import Symbols


def evm_figures(symbols: dict[int, Symbols], channels: int) -> dict[str, list]:
    found = [symbols.get(channel) for channel in range(channels)]
    figures: dict[str, list] = {"modulation": [each and each.modulation for each in found]}
    for name in ("before", "after", "cpe_removed_before", "cpe_removed_after"):
        errors = [np.nan if each is None else getattr(each, name) for each in found]
        figures[f"evm_{name}_db"] = list(10 * np.log10(np.add(errors, 1e-20)))
    return figures if symbols else {}
