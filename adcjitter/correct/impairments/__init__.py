"""What is not smooth jitter: interleaving mismatch, impulses and clicks."""
