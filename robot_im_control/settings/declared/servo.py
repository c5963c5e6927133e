"""The parameters of `command_interface: position`. Calibration measures those under `servo.`."""

from robot_im_control.settings.parameter import Live, LivePositive, Positive

# fmt: off
SERVO = (
    Live("servo.lag", "floats", None, "How far the arm's own servo runs behind its set point, all "
         "delays included. One value, or one a joint, as for the next nine.", "s", 0, 0.5,
         when_unset="not calibrated: the reference is only passed on"),
    Live("servo.curvature", "floats", [0.0], "The set point that its smoothing takes for each unit "
         "of acceleration.", "s^2", -1, 1),
    Live("servo.friction", "floats", [0.0], "Sliding friction over the servo's stiffness.",
         "rad or m", 0, 0.1),
    LivePositive("servo.presliding", "floats", [1e-4], "Half the travel over which that friction "
                 "reverses.", "rad or m", high=0.1),
    Live("servo.viscous", "floats", [0.0], "Viscous friction over the servo's stiffness.", "s", -1,
         1),
    Live("servo.integral", "floats", [0.0], "The rate at which the servo's own integral takes over "
         "a load.", "1/s", 0, 1e3),
    Live("servo.sag", "floats", [0.0], "How far a joint gives under the model's gravity torque.",
         "rad/(N m)", 0, 10),
    Live("servo.offset", "floats", [0.0], "What `servo.sag` leaves unexplained of set point minus "
         "position, at rest at `servo.pose`.", "rad or m", -0.5, 0.5),
    Live("servo.pose", "floats", [0.0], "Where the servo was measured.", "rad or m", -1e3, 1e3),
    Live("servo.noise", "floats", [0.0], "RMS noise of the positions.", "rad or m", 0, 0.1),
    Live("servo.inertia", "floats", None, "Inertia over the servo's stiffness: for each joint, a "
         "value for every joint's acceleration.", "s^2", -1, 1, when_unset="zero"),
    LivePositive("servo.hz", "floats", None, "The rising frequencies at which the servo's response "
                 "was measured.", "Hz", when_unset="no feedback, so no tones"),
    Live("servo.response.<joint>", "floats", None, "What that joint's set point does to each "
         "joint's position: for each of `servo.hz` and each joint, the real and the imaginary "
         "part.", "", -1e3, 1e3),
    Live("servo.uncertainty", "floats", [0.0], "The likely error of that response. One value, or "
         "for each of `servo.hz` one a joint.", "", 0, 1e3),
)

SET_POINT_LIMITS = (
    Positive("limits.set_point_offset", "floats", None, "How far a set point may be from the "
             "reference. One value, or one a joint, as for the next two.", "rad or m",
             when_unset="0.03 rad, 0.01 m"),
    Positive("limits.set_point_speed", "floats", None, "Of the set points.", "rad/s or m/s",
             when_unset="the URDF's"),
    Positive("limits.set_point_acceleration", "floats", None, "Of the set points.",
             "rad/s^2 or m/s^2", when_unset="40 rad/s^2, 10 m/s^2"),
)
# fmt: on
