"""Jitter estimation and correction. Works on samples alone, never on a simulation's truth."""
