"""Measures an arm from its positions and our own commands, and chooses its gains."""
