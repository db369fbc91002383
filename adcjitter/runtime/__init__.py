"""Where work runs and how it stops: cores, threads, processes, a cluster and signals."""
