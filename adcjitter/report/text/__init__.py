"""Verdicts and tables of captures and results, and their layout for a terminal."""
