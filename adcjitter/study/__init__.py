"""Design studies: sweeps, predictions, and where they run."""
