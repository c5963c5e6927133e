"""What is inferred from positions and our own commands: what acts on the arm from outside."""
