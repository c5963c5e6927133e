"""Whether our torque reaches the motors, and the switching of ros2_control's controllers.

`controllers`, `steward`, `switcher` and `braking` decide, and import no ROS. `manager` and `source`
talk to it.
"""
