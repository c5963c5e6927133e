"""Whether our commands reach the motors, and the switching of ros2_control's controllers.

The *forward controller* is the one of them that passes our commands on. `manager` and `source` talk
to ROS. The other modules decide, and import none.
"""
