"""Our regulator against its rivals. Run it as `python -m benchmarks.compare`."""
