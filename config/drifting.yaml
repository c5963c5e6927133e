# Frequencies that are off, drift, sweep and switch, and a controller that follows them.
#   On the joints, a motor and its second harmonic: 4 % above the configured 5 Hz, and speeding up.
#   On the tool, a force that switches on at 8 s, sweeps from 2.9 to 3.1 Hz, and stops at 32 s.
/**/im_controller:
  ros__parameters:
    urdf: ../urdf/six_axis.urdf
    tool_frame: tool
    gains:
      design: fast
    tones:
      fundamental_hz: 5.0
      harmonics: 2
      task_hz: [3.0]
      adapt: true
      start_after: 2.0

/**/im_plant:
  ros__parameters:
    duration: 40.0
    initial_position: [0.3, 0.4, 1.3, 0.2, 1.0, 0.0]
    log_every: 2

/**/im_disturbance:
  ros__parameters:
    joint: {frequency_hz: [5.2, 10.4], amplitude: [0.2], drift: [0.001]}
    per_joint:
      joint1: {amplitude: [3.0]}
      joint2: {amplitude: [3.0], phase: [1.0]}
      joint3: {amplitude: [1.5], phase: [2.0]}
    force:
      frequency_hz: [2.9]
      amplitude: [3.0]
      start: [8.0]
      sweep_to_hz: [3.1]
      sweep_time: [16.0]
      stop: [32.0]
