# The paper's first run: the velocity-free law from its all-zero start, which kicks with 779 N m.
# Frequencies are the paper's 1, 3, 2 and 4 rad/s, in Hz.
/**/im_controller:
  ros__parameters:
    urdf: ../urdf/two_link.urdf
    tool_frame: tool
    gravity: [0.0, -9.81, 0.0]
    task_axes: ["x", "y"]
    target_position: [0.064, 0.290, 0.0]
    law: velocity_free
    start: zero
    gains: {kp: 50.0, kd: 10.0, h: 100.0, b: 1.0}
    tones:
      per_joint:
        joint1: [0.15915494309189535]
        joint2: [0.477464829275686]
      per_axis:
        x: [0.3183098861837907]
        "y": [0.6366197723675814]
    rate_hz: 1000.0
    delay_samples: 0
    limits:
      enabled: false

/**/im_plant:
  ros__parameters:
    duration: 100.0
    initial_position: [0.0, 0.7853981633974483]
    log_every: 10

/**/im_disturbance:
  ros__parameters:
    per_joint:
      joint1: {frequency_hz: [0.15915494309189535], amplitude: [0.1]}
      joint2: {frequency_hz: [0.477464829275686], amplitude: [0.1]}
    per_axis:
      x: {frequency_hz: [0.3183098861837907], amplitude: [0.1]}
      "y": {frequency_hz: [0.6366197723675814], amplitude: [0.1]}
