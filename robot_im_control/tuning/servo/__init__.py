"""Gains, stability and `check` for an arm that takes set points."""
