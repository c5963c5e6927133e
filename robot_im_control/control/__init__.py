"""The laws, their limits and their fault handling, free of ROS."""
