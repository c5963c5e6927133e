"""An arm on a base that shakes, held still in the world by an IMU."""
