"""Jitter processes."""
