# Universal Robots e-Series and UR Series with ur_robot_driver, through the arm's own servo.
# Not tried on hardware. The driver loads forward_position_controller itself.
/**/im_controller:
  ros__parameters:
    command_interface: position
    joints: [shoulder_pan_joint, shoulder_lift_joint, elbow_joint,
             wrist_1_joint, wrist_2_joint, wrist_3_joint]
    tool_frame: tool0
    # Targets are in the URDF's root, or in base_frame. The pendant's frame is `base`, which is
    # `base_link` turned half a turn about z.
    state_topic: joint_states
    command_topic: forward_position_controller/commands
    command_type: float64_multi_array
    engagement: controller_manager
    engagement_topic: io_and_status_controller/robot_program_running
    realtime.priority: 45  # below ros2_control's 50
    rate_hz: 500.0
    limits.speed: 0.6  # for MoveIt's plans at its default scaling; the default is 0.25
    speed_scale_topic: speed_scaling_state_broadcaster/speed_scaling  # the pendant's slider

/**/im_watchdog:
  ros__parameters:
    realtime.priority: 46  # above the controller, which may be the one that spins
