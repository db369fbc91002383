"""Spectra, gap filling and resampling of finite records. Time is in sample intervals."""
