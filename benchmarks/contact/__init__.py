"""Force control against simulated surfaces: `python -m benchmarks.contact`."""
