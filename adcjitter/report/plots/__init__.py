"""Each plot of a capture's report, drawn on a given Axes. `adcjitter.plots` is their interface."""
