# Written by robot-im calibrate.
# The bandwidth is 4.53 Hz, with a notch at 24.9 Hz. The first resonance is at 24.9 Hz.
# The delay is 2 sample(s), and a torque loop of 148 Hz.
# The payload is 0.143 kg.
/**/im_controller:
  ros__parameters:
    urdf: "../../../urdf/six_axis.urdf"
    tool_frame: "tool"
    tones.joint_hz: [1.5, 11.0]
    tones.task_hz: [4.0]
    tones.start_after: 3.0
    armature: [1.215, 1.214, 0.7021, 0.2005, 0.1496, 0.1492]
    delay_samples: 2
    payload.mass: 0.143
    payload.com: [0.053, -0.023, -0.03]
    friction.coulomb: [1.587, 1.621, 1.217, 0.3492, 0.3067, 0.3109]
    friction.viscous: [2.746, 2.353, 1.754, 0.3539, 0.2432, 0.2422]
    friction.width: [0.002278, 0.002342, 0.00233, 0.002287, 0.002347, 0.002386]
    drive.presliding: [7.592e-05, 7.807e-05, 7.768e-05, 7.625e-05, 7.822e-05, 7.954e-05]
    drive.stiffness: [20030.0, 20040.0, 12040.0, 4366.0, 4181.0, 4111.0]
    drive.damping: [11.66, 12.7, 6.267, 0.9368, 0.9574, 0.5819]
    drive.encoder: "link"
    drive.torque_hz: 147.7
    drive.noise: [5.646e-06, 5.57e-06, 5.623e-06, 5.501e-06, 5.437e-06, 5.404e-06]
    gains.bandwidth_hz: 4.528
    gains.damping: 0.7
    gains.h: 284.5
    notch.hz: 24.92
    notch.width: 0.5
    notch.depth: 0.7
/**/im_plant:
  ros__parameters:
    duration: 12.0
    initial_position: [0.3, 0.4, 1.3, 0.2, 1.0, 0.0]
    mass_scale: 1.03
    payload.mass: 0.0
    armature: [1.2, 1.2, 0.7, 0.2, 0.15, 0.15]
    delay_samples: 2
    torque_loop_hz: 150.0
    spring.stiffness: [20000.0, 20000.0, 12000.0, 4000.0, 4000.0, 4000.0]
    friction.coulomb: [1.6, 1.6, 1.2, 0.35, 0.3, 0.3]
    friction.viscous: [2.5, 2.5, 1.8, 0.35, 0.3, 0.3]
    friction.stiction: 1.3
    friction.presliding: 0.0001
    ripple.amplitude: [0.3, 0.3, 0.2, 0.05, 0.05, 0.05]
    joint_stops: true
    effort_limits: true
    encoder.resolution: 6.0e-06
    encoder.noise: 5.0e-06
    payload.com: [0.053, -0.023, -0.03]
/**/im_disturbance:
  ros__parameters:
    joint.frequency_hz: [1.5, 11.0]
    joint.amplitude: [0.6, 0.6]
    per_joint.joint1.amplitude: [3.0, 4.0]
    per_joint.joint2.amplitude: [3.0, 4.0]
    per_joint.joint2.phase: [1.0]
    per_joint.joint3.amplitude: [1.5, 2.0]
    per_joint.joint3.phase: [2.0]
    force.frequency_hz: [4.0]
    force.amplitude: [3.0]
    per_axis.z.phase: [1.5]
