"""Measure what a report shows, in bounded memory."""
