"""Undo what was estimated: timing errors and interleaving mismatch."""
