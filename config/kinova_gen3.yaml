# Kinova Gen3, of 6 or 7 joints, with ros2_kortex, through the arm's own servo.
# Not tried on hardware. The driver has no forward controller: engaging adds one.
/**/im_controller:
  ros__parameters:
    command_interface: position
    tool_frame: end_effector_link  # the joints are those from the root to it
    state_topic: joint_states  # angles wrap at pi, and the driver wraps our set points too
    command_topic: forward_position_controller/commands
    command_type: float64_multi_array
    engagement: controller_manager
    realtime.priority: 45  # below ros2_control's 50
    rate_hz: 1000.0
    state_timeout: 0.3  # the driver's loop waits for the arm to change its mode at each switch
    limits.speed: 0.4  # for MoveIt's plans at its default scaling; the default is 0.25

/**/im_watchdog:
  ros__parameters:
    realtime.priority: 46  # above the controller, which may be the one that spins
