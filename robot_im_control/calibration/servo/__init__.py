"""Measures an arm's own position servo."""
