"""From readings to a jitter estimate: the prior, the smoother and the joint fit."""
