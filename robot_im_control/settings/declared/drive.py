"""What `im_controller` is told about the joints' drives. Calibration measures all of it."""

from robot_im_control.settings.parameter import Live, LivePositive
from robot_im_control.settings.parameter import Parameter as P

# fmt: off
DRIVE = (
    Live("friction.coulomb", "floats", [0.0], "The sliding friction to make up for. One value, or "
         "one a joint, as for all the lists below. More than the true friction makes a joint buzz.",
         "N m or N", 0, 1e5),
    Live("friction.viscous", "floats", [0.0], "The friction that grows with speed.", "N m s/rad", 0,
         1e6),
    LivePositive("friction.width", "floats", [3e-3], "The position error at which all of "
                 "`friction.coulomb` is applied at once. A narrower one also frees a stuck joint "
                 "sooner, but may make it buzz.", "rad or m", high=1),
    Live("friction.band", "float", 0.5, "While the arm moves, its friction is followed, by up to "
         "this share of `friction.coulomb` and `friction.viscous`. 0 keeps them as they are.", "",
         0, 0.9),
    P("friction.load_share", "floats", [0.0], "The share of a joint's load that its friction grows "
      "by; 0 if none was seen. Informative: `friction.coulomb` includes it, for one load.", "", 0,
      10),
    P("drive.stiffness", "floats", [0.0], "Of the spring between each motor and its link; 0 is "
      "rigid.", "N m/rad", 0, 1e12),
    P("drive.damping", "floats", [0.0], "Of that spring.", "N m s/rad", 0, 1e9),
    P("drive.backlash", "floats", [0.0], "The gears' play, from flank to flank; 0 if none was "
      "seen.", "rad or m", 0, 1),
    P("drive.presliding", "floats", [0.0], "How far a stuck joint gives under `friction.coulomb`; "
      "0 assumes 0.1 mrad.", "rad or m", 0, 0.1),
    P("drive.encoder", "text", "link", "Which side of the spring the encoders are on.",
      choices=("link", "motor")),
    P("drive.compensate_sag", "bool", False, "With encoders on the motors: infer the tool's pose "
      "from them less the twist of `drive.stiffness` and `drive.backlash` under the model's "
      "weight."),
    P("drive.torque_hz", "float", 0.0, "Bandwidth of the motors' torque; 0 is at once.", "Hz", 0,
      1e6),
    P("drive.noise", "floats", [0.0], "RMS noise of the positions, rounding included.", "rad or m",
      0, 0.1),
    LivePositive("notch.hz", "float", None, "Keeps designed gains from damping at this frequency.",
                 "Hz", when_unset="no notch"),
    LivePositive("notch.width", "float", 0.5, "Half its width, over its frequency.", high=0.95),
    Live("notch.depth", "float", 1.0, "The share that it takes out at its centre.", "", 0, 2),
)
# fmt: on

CALIBRATED: tuple[str, ...] = ("armature", "delay_samples", "encoder_resolution")
CALIBRATED += ("safe_bandwidth_hz", *(parameter.name for parameter in DRIVE))
