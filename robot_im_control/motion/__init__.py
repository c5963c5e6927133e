"""Where the arm should be: from a target to a reference that it can follow."""
