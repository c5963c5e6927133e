# The arm of geared.yaml presses with 10 N on a part that runs out by 0.2 mm at 3 Hz, and goes round
# a circle on it at 50 mm/s.
/**/im_controller:
  ros__parameters:
    urdf: ../../../../urdf/six_axis.urdf
    tool_frame: tool
    contact: {axes: [z]}
    target_wrench: [0.0, 0.0, -10.0, 0.0, 0.0, 0.0]
    tones: {force_hz: [3.0]}
    target_independent: true
    # The calibration of geared.yaml, whose links have their model's mass here.
    armature: [1.22, 1.21, 0.702, 0.201, 0.149, 0.149]
    delay_samples: 2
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
    duration: 2.5
    initial_position: [0.3, 0.4, 1.3, 0.2, 1.0, 0.0]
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
    sensor: {noise: 0.2}
    surface: {stiffness: 2.0e+4, gap: 0.0, friction: 0.3, frequency_hz: [3.0], amplitude: [2.0e-4]}
    target:
      frequency_hz: [0.1326, 0.1326]
      amplitude_x: [0.06, 0.0]
      amplitude_y: [0.0, 0.06]
      phase: [1.5708, 0.0]
      ramp: 4.0
    camera: {rate_hz: 100.0}
