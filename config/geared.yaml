# The six-axis arm with the drives of a real one: rotors, springs, friction, a torque loop, delay
# and noisy encoders. The figures are in the proportions of a UR5e's; see docs/simulation.md.
/**/im_controller:
  ros__parameters:
    urdf: ../urdf/six_axis.urdf
    tool_frame: tool
    armature: [1.2, 1.2, 0.7, 0.2, 0.15, 0.15]
    delay_samples: 4  # the plant's 2, and its torque loop
    gains:
      bandwidth_hz: 3.0
    tones:
      joint_hz: [1.5, 11.0]
      task_hz: [4.0]
      start_after: 3.0

# The arm as it truly is. It states each figure that calibration estimates, so that it inherits
# none from the controller.
/**/im_plant:
  ros__parameters:
    duration: 12.0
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

/**/im_disturbance:
  ros__parameters:
    joint: {frequency_hz: [1.5, 11.0], amplitude: [0.6, 0.6]}
    per_joint:
      joint1: {amplitude: [3.0, 4.0]}
      joint2: {amplitude: [3.0, 4.0], phase: [1.0]}
      joint3: {amplitude: [1.5, 2.0], phase: [2.0]}
    force: {frequency_hz: [4.0], amplitude: [3.0]}
    per_axis:
      z: {phase: [1.5]}
