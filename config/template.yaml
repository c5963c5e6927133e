# A profile for an arm that takes efforts; for set points, start from generic.yaml.
# Copy it, fill it in, and follow docs/real-arm.md:
#   robot-im check my_arm.yaml
#   ros2 launch robot_im_control arm.launch.py profile:=my_arm.yaml dry_run:=true
# docs/parameters.md lists every parameter.
/**/im_controller:
  ros__parameters:
    # The model. Without this line it comes from the latched robot_description topic.
    # A relative path starts from this file's folder.
    # urdf: my_arm.urdf

    # The link to hold still.
    tool_frame: tool0

    # Required, with no default. false: the arm adds gravity itself. true: it does not.
    # The wrong answer drops the arm, or throws it upwards.
    # gravity_compensation: false

    # Exactly the forward controller's joints, in its order: its messages carry no names.
    # Without this line: the moving joints from the root to the tool.
    # joints: [joint1, joint2, joint3, joint4, joint5, joint6]

    state_topic: joint_states
    command_topic: forward_effort_controller/commands
    command_type: float64_multi_array  # or joint_state, with names and efforts

    # What says whether the commands reach the motors: see docs/handover.md. Without ros2_control,
    # use topic with an engagement_topic, or always.
    engagement: controller_manager
    # guard: true  # or pass guard:=true. Holds the arm if our commands stop; from Jazzy on
    realtime.priority: 45  # remove it for a simulator, and set may_pause: true

    # The rate of the states, and the samples from a state until its command acts.
    rate_hz: 1000.0
    delay_samples: 3

    # What the URDF leaves out. robot-im calibrate measures all but gravity, and sets the gains.
    rotors: geared  # none for a simulator or a direct drive
    # gravity: [0.0, 0.0, 9.81]  # in the root frame; this is a ceiling mount
    # payload: {mass: 0.5, com: [0.0, 0.0, 0.05]}
    # encoder_resolution: 4.8e-5

    # The frequencies to cancel. Leave them out: a launch with bringup:=FILE learns them.
    # tones: {joint_hz: [1.5, 4.0]}

    gains: {bandwidth_hz: 2.0, damping: 0.7}  # soft, for a first run
    limits.force: 80.0  # N that our own motion may press with; lower it once calibrated

/**/im_watchdog:
  ros__parameters:
    realtime.priority: 46  # above the controller, which may be the one that spins
