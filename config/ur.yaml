# Universal Robots with ur_robot_driver: PolyScope 5.25.1 or 10.12.1 and later, not CB3.
# Not tried on hardware. The driver's side is in controller_manager/ur.yaml.
# URSim ignores torques, so it can show no more than the switching.
/**/im_controller:
  ros__parameters:
    joints: [shoulder_pan_joint, shoulder_lift_joint, elbow_joint,
             wrist_1_joint, wrist_2_joint, wrist_3_joint]
    tool_frame: tool0
    # Targets are in the URDF's root, or in base_frame. The pendant's frame is `base`, which is
    # `base_link` turned half a turn about z.
    state_topic: joint_states
    command_topic: forward_effort_controller/commands
    command_type: float64_multi_array
    engagement: controller_manager
    engagement_topic: io_and_status_controller/robot_program_running
    # guard: true  # or pass guard:=true. Holds the arm if our commands stop; from Jazzy on
    realtime.priority: 45  # below ros2_control's 50
    rate_hz: 500.0
    gravity_compensation: false  # the arm adds it
    # Safe until `robot-im calibrate` has measured the arm: low rotors, a usual delay, soft gains.
    rotors: geared
    delay_samples: 3
    gains: {bandwidth_hz: 2.0, damping: 0.7}
    limits.force: 80.0  # N that our own motion may press with; lower it once calibrated
    limits.speed: 0.6  # for MoveIt's plans at its default scaling; the default is 0.25
    speed_scale_topic: speed_scaling_state_broadcaster/speed_scaling  # the pendant's slider

/**/im_watchdog:
  ros__parameters:
    realtime.priority: 46  # above the controller, which may be the one that spins
