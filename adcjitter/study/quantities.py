"""What a sweep measures at each point."""

from collections.abc import Mapping
from typing import Any

QUANTITIES = {
    "sinadr": ("SINADR", "sinadr_before_db", "sinadr_after_db"),
    "sjdr": ("SJDR", "sjdr_before_db", "sjdr_after_db"),
    "evm": ("EVM", "evm_before_db", "evm_after_db"),
    "jitter_rmsd": ("Jitter RMSD", "jitter_rms_s", "jitter_rmsd_s"),
}
"""Each one's title, and the figures that hold it before and after the correction."""
ARRAY_QUANTITIES = {
    "sinr": ("SINR", "sinr_before_db", "sinr_after_db"),
    "null_depth": ("Null depth", "null_depth_before_db", "null_depth_after_db"),
}
"""Only a design with sources has these."""
ALL_QUANTITIES = ARRAY_QUANTITIES | QUANTITIES
FIGURES = tuple(name for _, *names in QUANTITIES.values() for name in names)
ARRAY_FIGURES = tuple(
    f"{name}_{when}_db" for name in ARRAY_QUANTITIES for when in ("before", "after", "no_jitter")
)


def is_of_array(sweep: Mapping[str, Any]) -> bool:
    return ARRAY_FIGURES[0] in sweep["points"][0]


def quantities_of(sweep: Mapping[str, Any]) -> dict[str, tuple[str, str, str]]:
    """Return the quantities of a sweep's result. The first is what its answers go by."""
    if not is_of_array(sweep):
        return QUANTITIES
    return {name: each for name, each in ALL_QUANTITIES.items() if name != "evm"}
