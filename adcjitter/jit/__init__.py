"""What the compiled loops share: the Numba decorator, its cache and vector instructions."""
