"""One module per output format. Each has a ``Sink``, built from an `Output`."""
