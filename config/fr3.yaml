# Franka Research 3 with franka_ros2. Not tried on hardware.
# The driver has no forward controller: add the one in controller_manager/fr3.yaml.
/**/im_controller:
  ros__parameters:
    joints: [fr3_joint1, fr3_joint2, fr3_joint3, fr3_joint4, fr3_joint5, fr3_joint6, fr3_joint7]
    tool_frame: fr3_hand_tcp  # fr3_link8 without the hand
    state_topic: franka/joint_states  # joint_states is only 30 Hz
    command_topic: forward_effort_controller/commands
    command_type: float64_multi_array
    rate_hz: 1000.0
    gravity_compensation: false  # the arm adds it, and makes up for friction
    gains:
      bandwidth_hz: 2.5  # so that an encoder step stays within the rate limit
    limits:
      effort_rate: [900.0]  # the arm stops at 1000 N m/s
