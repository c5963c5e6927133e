"""The output that sends efforts, and its parts."""
