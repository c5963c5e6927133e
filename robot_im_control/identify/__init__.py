"""Finds the tones in joint positions: `recording/` reads files, and `spectrum/` searches them."""
