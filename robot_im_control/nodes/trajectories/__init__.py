"""Joint trajectories by topic and by action. Only `subscription` and `action` need ROS."""
