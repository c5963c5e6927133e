# Gazebo with gz_ros2_control. Not tried against Gazebo itself.
# Pass tool_frame:=, and list the joints from root to tool in controller_manager/gazebo.yaml.
/**/im_controller:
  ros__parameters:
    state_topic: joint_states
    command_topic: forward_effort_controller/commands
    command_type: float64_multi_array
    rate_hz: 1000.0  # the controller manager's update_rate, in simulated time
    gravity_compensation: true  # false with Franka's plugin, which adds gravity itself
    engagement: controller_manager
    rotors: none  # the simulator ignores a URDF's motor_inertia; set armature if it has any
    # Time steps come from the stamps, so use_sim_time is not needed. Bridge /clock, though: from
    # Jazzy on, the stamps are zero without it.
    may_pause: true
    state_timeout: 0.5
