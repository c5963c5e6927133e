# Written by robot-im tune. robot-im check says:
# Stable at 500 Hz with 1 sample(s) of delay (passive design, bandwidth 4 Hz).
# Pose: 0.884 -1.39
# Slowest poles (frequency, time constant):
#          0 Hz      0.24 s
#       3.64 Hz      0.19 s
#   3.62e-14 Hz     0.051 s
#          0 Hz     0.016 s
#          0 Hz      0.01 s
#        250 Hz   0.00058 s
# Peak sensitivity: 1.46
# Delay margin: 7.19 samples (14.4 ms)
# Inertia margin: stable from 0.165 to 15.1 times the model's
# Settling to -60 dB:
#           4 Hz (joint)  1.6 s
# Torque noise (RMS, N m) for encoder steps of 4.79e-05: 0.149 0.029
# The im_plant and im_disturbance sections are for robot-im sim; an arm ignores them.
/**/im_controller:
  ros__parameters:
    # A URDF or xacro file.
    urdf: "../../../urdf/two_link.urdf"
    # The regulated frame.
    tool_frame: "tool"
    # Nominal rate of the joint states.
    rate_hz: 500.0
    # Frequencies of d1 on every joint.
    tones.joint_hz: [4.0]
    # The regulated axes. Empty: all six with six joints or more, else x, y and z.
    task_axes: ["x", "y"]
    # Time from activation until the internal models start.
    tones.start_after: 2.9
    # Controlled joints, in command order. Others are locked; their mass stays. Empty: the
    # moving joints from root to tool.
    joints: ["joint1", "joint2"]
    # Samples from a state to its command taking effect.
    delay_samples: 1
    # How gains are designed.
    gains.design: "passive"
    # The main knob of designed gains.
    gains.bandwidth_hz: 4.0
    # Commands include g(q). `false` where the arm adds it itself.
    # On a real arm you must say which:
    # gravity_compensation: true
/**/im_plant:
  ros__parameters:
    duration: 3.0
    initial_position: [0.884, -1.392]
    log_every: 10
/**/im_disturbance:
  ros__parameters:
    joint.frequency_hz: [4.0]
    per_joint.joint1.amplitude: [1.4]
    per_joint.joint2.amplitude: [0.17]
