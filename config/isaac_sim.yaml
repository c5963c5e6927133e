# Isaac Sim with its ROS 2 bridge. Not tried against Isaac Sim itself.
# Pass tool_frame:= and urdf:=, and set every joint drive's stiffness and damping to zero.
# The stock graph ticks once a rendered frame: drive yours from the physics step.
/**/im_controller:
  ros__parameters:
    state_topic: joint_states  # angles wrap at 2 pi, which the controller undoes
    command_topic: joint_command
    command_type: joint_state  # names and efforts only
    rate_hz: 1000.0  # pass rate_hz:= with the rate at which your graph publishes
    gravity_compensation: true
    rotors: none  # the simulator ignores a URDF's motor_inertia; set armature if it has any
    may_pause: true
    state_timeout: 0.5
