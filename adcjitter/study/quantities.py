"""What a sweep measures at each point."""

QUANTITIES = {
    "sinadr": ("SINADR", "sinadr_before_db", "sinadr_after_db"),
    "sjdr": ("SJDR", "sjdr_before_db", "sjdr_after_db"),
    "evm": ("EVM", "evm_before_db", "evm_after_db"),
    "jitter_rmsd": ("Jitter RMSD", "jitter_rms_s", "jitter_rmsd_s"),
}
"""Each one's title, and the figures that hold it before and after the correction."""
FIGURES = tuple(name for _, *names in QUANTITIES.values() for name in names)
