# A target that breathes and has a heartbeat, each with a second harmonic, 3 % faster than we think.
# A camera on the tool sees it at 30 Hz, 100 ms late, with noise, and is blind for 0.5 s in every 6.
/**/im_controller:
  ros__parameters:
    urdf: ../urdf/six_axis.urdf
    tool_frame: tool
    tones:
      target_hz: [0.27, 0.54, 1.3, 2.6]
      adapt: true

/**/im_plant:
  ros__parameters:
    duration: 20.0
    initial_position: [0.3, 0.4, 1.3, 0.2, 1.0, 0.0]
    encoder:
      resolution: 6.0e-6
    target:
      frequency_hz: [0.2781, 0.5562, 1.339, 2.678]
      amplitude_x: [0.0, 0.0009, 0.0016, 0.0]
      amplitude_y: [0.0036, 0.0, 0.0012, 0.0004]
      amplitude_z: [0.0048, 0.0012, 0.0, 0.0003]
      phase: [0.0, 1.0, 2.0, 3.0]
      ramp: 0.2
    camera:
      frame: tool
      rate_hz: 30.0
      latency: 0.1
      noise: 5.0e-5
      occlusion: 0.5
      occlusion_every: 6.0
