# A shaking tool is carried along a figure of eight, which comes as poses at 50 Hz.
# The internal models start after 5 s, and the shaking goes while the motion does not stop.
/**/im_controller:
  ros__parameters:
    urdf: ../urdf/six_axis.urdf
    tool_frame: tool
    tones:
      joint_hz: [1.5, 11.0]
      task_hz: [4.0]
      start_after: 5.0

/**/im_plant:
  ros__parameters:
    duration: 16.0
    initial_position: [0.3, 0.4, 1.3, 0.2, 1.0, 0.0]
    encoder:
      resolution: 6.0e-6
    target:
      frequency_hz: [0.25, 0.5]
      amplitude_y: [0.1, 0.0]
      amplitude_z: [0.0, 0.05]
    camera:
      rate_hz: 50.0

/**/im_disturbance:
  ros__parameters:
    joint: {frequency_hz: [1.5, 11.0], amplitude: [0.15, 0.3]}
    per_joint:
      joint1: {amplitude: [3.0, 4.0]}
      joint2: {amplitude: [3.0, 4.0], phase: [1.0]}
      joint3: {amplitude: [1.5, 2.0], phase: [2.0]}
    force: {frequency_hz: [4.0], amplitude: [3.0]}
