# UFACTORY xArm 5, 6 and 7, Lite 6 and 850 with xarm_ros2, through the arm's own servo.
# Not tried on hardware. The driver has no forward controller: engaging adds one.
# Its joint_states only repeat a slow report, so first start the broadcaster of
# controller_manager/xarm.yaml.
/**/im_controller:
  ros__parameters:
    command_interface: position
    tool_frame: link_eef  # the joints are those from the root to it
    state_topic: im_state_broadcaster/joint_states
    command_topic: forward_position_controller/commands
    command_type: float64_multi_array
    engagement: controller_manager
    realtime.priority: 45  # below ros2_control's 50
    rate_hz: 150.0  # the driver's update_rate
    limits.speed: 0.4  # for MoveIt's plans at its default scaling; the default is 0.25

/**/im_watchdog:
  ros__parameters:
    realtime.priority: 46  # above the controller, which may be the one that spins
