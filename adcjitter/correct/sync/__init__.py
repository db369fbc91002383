"""Slow delay and phase over a whole record: the tracker, and the resampling of large errors."""
