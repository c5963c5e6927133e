"""Finds the lines in the spectra of sampled positions."""
