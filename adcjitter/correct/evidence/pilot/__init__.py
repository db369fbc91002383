"""Pilot tones as evidence, on their own channels or from a reference channel."""
