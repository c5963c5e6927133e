# Any arm whose ros2_control driver has a position command interface and a joint state broadcaster.
# Pass tool_frame:=, and rate_hz:= with the controller manager's update_rate. Engaging adds
# forward_position_controller if the driver has none, for the joints from the root to the tool.
/**/im_controller:
  ros__parameters:
    command_interface: position
    state_topic: joint_states
    command_topic: forward_position_controller/commands
    command_type: float64_multi_array
    engagement: controller_manager
    realtime.priority: 45  # below ros2_control's 50
    rate_hz: 100.0  # ros2_control's default

/**/im_watchdog:
  ros__parameters:
    realtime.priority: 46  # above the controller, which may be the one that spins
