"""Reads joint positions out of tables and bags."""
