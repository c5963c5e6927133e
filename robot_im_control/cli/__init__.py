"""One thin module for each `robot-im` command."""
