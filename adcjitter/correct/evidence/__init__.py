"""The known part of the signal, and the reading of the jitter that it gives."""
