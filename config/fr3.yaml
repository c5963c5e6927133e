# Franka Research 3 with franka_ros2. Not tried on hardware.
# The driver has no forward controller: ~/engage adds one, as in controller_manager/fr3.yaml.
# The arm's collision thresholds still apply, and the disturbance counts against them.
/**/im_controller:
  ros__parameters:
    joints: [fr3_joint1, fr3_joint2, fr3_joint3, fr3_joint4, fr3_joint5, fr3_joint6, fr3_joint7]
    tool_frame: fr3_hand_tcp|fr3_link8  # the flange, unless the driver has load_gripper:=true
    state_topic: franka/joint_states  # joint_states is only 30 Hz
    command_topic: forward_effort_controller/commands
    command_type: float64_multi_array
    engagement: controller_manager
    # guard: true  # or pass guard:=true. Holds the arm if our commands stop; from Jazzy on
    realtime.priority: 45  # below ros2_control's 50
    rate_hz: 1000.0
    gravity_compensation: false  # the arm adds it, and makes up for friction
    # Safe until `robot-im calibrate` has measured the arm: low rotors, a usual delay, soft gains.
    rotors: geared
    delay_samples: 3
    gains: {bandwidth_hz: 2.0, damping: 0.7}
    limits:
      force: 80.0  # N that our own motion may press with; lower it once calibrated
      effort_rate: [900.0]  # the driver clamps at 1000 N m/s, unknown to the law
      # For MoveIt's plans at its default scaling. The defaults are 0.25, 1, 1 and 4.
      speed: 0.5
      angular_speed: 1.2
      acceleration: 2.0
      angular_acceleration: 5.0

/**/im_watchdog:
  ros__parameters:
    realtime.priority: 46  # above the controller, which may be the one that spins
