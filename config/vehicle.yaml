# The arm of geared.yaml on a vehicle, which bounces and pitches at 1.5 Hz and sways and rolls at
# 4 Hz. For 4 s the tool rides along. Then an IMU on the tool holds it still in the world.
/**/im_controller:
  ros__parameters:
    urdf: ../urdf/six_axis.urdf
    tool_frame: tool
    imu_frame: tool
    imu_delay: 0.003
    tones: {world_hz: [1.5, 4.0], start_after: 4.0}
    # The calibration of geared.yaml, made while the vehicle stands still.
    armature: [1.22, 1.21, 0.702, 0.201, 0.149, 0.149]
    delay_samples: 2
    payload: {mass: 0.143, com: [0.053, -0.023, -0.03]}
    friction:
      coulomb: [1.59, 1.62, 1.21, 0.349, 0.307, 0.311]
      viscous: [2.75, 2.35, 1.78, 0.357, 0.244, 0.241]
      width: [0.0023]
    drive:
      presliding: [7.8e-5]
      stiffness: [20000.0, 20000.0, 12000.0, 4350.0, 4190.0, 4140.0]
      damping: [11.7, 12.7, 6.27, 0.916, 0.963, 0.644]
      torque_hz: 148.0
      noise: [5.5e-6]
    gains: {bandwidth_hz: 4.53, damping: 0.7, h: 285.0}
    notch: {hz: 24.9, width: 0.5, depth: 0.7}

/**/im_plant:
  ros__parameters:
    duration: 14.0
    base:
      frequency_hz: [1.5, 4.0]
      amplitude_x: [3.0e-4, 4.0e-4]
      amplitude_y: [0.0, 6.0e-4]
      amplitude_z: [1.0e-3, 3.0e-4]
      amplitude_rx: [0.0, -5.0e-4]
      amplitude_ry: [5.0e-4, 0.0]
      phase: [0.0, 1.0]
    # A cheap IMU, mounted 1.5 degrees askew. These figures are assumed.
    imu:
      rate_hz: 500.0
      noise: 0.02
      gyro_noise: 0.002
      bias: [0.1, -0.15, 0.2]
      gyro_bias: [0.01, -0.005, 0.01]
      tilt: [0.02, -0.01, 0.015]
      delay: 0.003
      latency: 0.002
    initial_position: [0.3, 0.4, 1.3, 0.2, 1.0, 0.0]
    mass_scale: 1.03
    payload: {mass: 0.0}
    armature: [1.2, 1.2, 0.7, 0.2, 0.15, 0.15]
    delay_samples: 2
    torque_loop_hz: 150.0
    spring:
      stiffness: [2.0e+4, 2.0e+4, 1.2e+4, 4.0e+3, 4.0e+3, 4.0e+3]
    friction:
      coulomb: [1.6, 1.6, 1.2, 0.35, 0.3, 0.3]
      viscous: [2.5, 2.5, 1.8, 0.35, 0.3, 0.3]
      stiction: 1.3
      presliding: 1.0e-4
    ripple:
      amplitude: [0.3, 0.3, 0.2, 0.05, 0.05, 0.05]
    joint_stops: true
    effort_limits: true
    encoder: {resolution: 6.0e-6, noise: 5.0e-6}
