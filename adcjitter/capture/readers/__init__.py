"""One module per format. Each has ``read(path, options, stack) -> Source``."""
