"""Measurements behind the figures in docs/. Run each as `python -m benchmarks.NAME`."""

import os

# Small matrices gain nothing from threads, and idle ones spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
