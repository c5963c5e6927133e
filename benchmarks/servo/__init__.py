"""Position servos: `python -m benchmarks.servo`."""
