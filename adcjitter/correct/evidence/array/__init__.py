"""Sources that an array's channels share, as evidence of the jitter between those channels."""
