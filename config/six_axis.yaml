# The default scenario. The tool shakes for 3 s, then the internal models start and it goes still.
# The plant is 3 % heavier than the model and has 20-bit encoders. The gains are designed.
/**/im_controller:
  ros__parameters:
    urdf: ../urdf/six_axis.urdf
    tool_frame: tool
    tones:
      joint_hz: [1.5, 11.0]
      task_hz: [4.0]
      start_after: 3.0

/**/im_plant:
  ros__parameters:
    duration: 12.0
    initial_position: [0.3, 0.4, 1.3, 0.2, 1.0, 0.0]
    mass_scale: 1.03
    encoder:
      resolution: 6.0e-6

/**/im_disturbance:
  ros__parameters:
    joint: {frequency_hz: [1.5, 11.0], amplitude: [0.15, 0.3]}
    per_joint:
      joint1: {amplitude: [3.0, 4.0]}
      joint2: {amplitude: [3.0, 4.0], phase: [1.0]}
      joint3: {amplitude: [1.5, 2.0], phase: [2.0]}
    force: {frequency_hz: [4.0], amplitude: [3.0]}
    per_axis:
      z: {phase: [1.5]}
