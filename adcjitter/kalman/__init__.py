"""Kalman filtering and smoothing for linear Gaussian models. Knows nothing of ADCs."""
