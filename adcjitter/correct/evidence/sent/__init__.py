"""The waveform that was sent, as a reference signal."""
