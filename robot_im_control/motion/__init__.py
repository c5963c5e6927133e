"""Where the arm should be: from targets and trajectories to a reference that it can follow."""
