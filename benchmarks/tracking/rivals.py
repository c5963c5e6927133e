"""Rivals on the figure of eight."""
