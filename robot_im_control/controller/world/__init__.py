"""Holds the tool still in the world, by an IMU, under either command interface."""
