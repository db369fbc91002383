"""Decided OFDM symbols as a reference signal."""
