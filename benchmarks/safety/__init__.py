"""What the arm does when its driver lies, ignores it, or a hand takes hold: docs/safety.md."""
