"""Speed and memory. Run it as `python -m benchmarks.speed`."""
