"""The decided symbols of each block, and the summary's figures of them."""

from dataclasses import replace

import numpy as np

from ..correct.estimate.known import Symbols
from ..correct.observation import observe
from ..correct.outcome import Outcome
from ..correct.sync.warp import Warp, error_share


def decided_symbols(outcome: Outcome, warp: Warp | None) -> dict[int, Symbols]:
    """Return a block's by channel. The error before includes what ``warp`` has undone."""
    found = {}
    for each in outcome.corrections:
        if (known := each.estimate.split.known) is None or not known.sets_time:
            continue
        before = observe(outcome.block.under(each.plan), each.channels).samples
        after, rows = each.estimate.split.payload(each.seen), each.channels
        measured = known.symbols(before, after, each.estimate.kept)
        for channel, own, psd in zip(rows.tolist(), measured, known.psd, strict=False):
            if own is None:
                continue
            own = own.uncorrected() if outcome.withheld[channel] else own
            if warp is not None and not outcome.withheld[channel]:
                row = channel % len(warp.late)
                swing = warp.variance[row] * known.grid.cell_omega**2 + warp.phase_var[row]
                large = np.average(error_share(swing), weights=psd + 1e-300)
                own = replace(own, before=own.before + float(large))
            found[channel] = own
    return found


def evm_figures(symbols: dict[int, Symbols], channels: int) -> dict[str, list]:
    found = [symbols.get(channel) for channel in range(channels)]
    figures: dict[str, list] = {"modulation": [each and each.modulation for each in found]}
    for name in ("before", "after", "cpe_removed_before", "cpe_removed_after"):
        errors = [np.nan if each is None else getattr(each, name) for each in found]
        figures[f"evm_{name}_db"] = list(10 * np.log10(np.add(errors, 1e-20)))
    return figures if symbols else {}
