"""Simulated captures: payload, pilot, clock and converter."""
