"""Tracking: trajectories, streams, lines, periodic targets and gear ripple."""
