# KUKA LBR iiwa and Med with lbr_fri_ros2_stack, through the arm's own servo. Not tried on hardware.
# Pass namespace:=lbr. With another robot_name, pass namespace:=NAME prefix:=NAME_.
# Set open_loop: false in the driver's lbr_system_config.yaml. By default it reports its own
# command as the measured position, in which no disturbance shows.
/**/im_controller:
  ros__parameters:
    command_interface: position
    prefix: lbr_
    joints: [A1, A2, A3, A4, A5, A6, A7]
    tool_frame: link_ee
    state_topic: joint_states
    command_topic: forward_position_controller/commands
    command_type: float64_multi_array
    engagement: controller_manager
    realtime.priority: 45  # below ros2_control's 50
    rate_hz: 100.0  # the driver's update_rate, and an FRI send period of 10 ms
    limits.speed: 0.4  # for MoveIt's plans at its default scaling; the default is 0.25

/**/im_watchdog:
  ros__parameters:
    realtime.priority: 46  # above the controller, which may be the one that spins
