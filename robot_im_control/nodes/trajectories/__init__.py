"""Joint trajectories by topic and by action. Only `inlet` and `action` need ROS."""
