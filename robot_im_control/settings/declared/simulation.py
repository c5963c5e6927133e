"""The parameters of `im_plant` and `im_disturbance`."""

from dataclasses import replace

from robot_im_control.settings.declared.contact import AXES, WRENCH_FRAME
from robot_im_control.settings.declared.imu import IMU_FRAME
from robot_im_control.settings.declared.model import INTERFACE, MODEL
from robot_im_control.settings.parameter import Declarations, Live, Positive
from robot_im_control.settings.parameter import Parameter as P

# fmt: off
PLANT = Declarations("im_plant", (
    Positive("duration", "float", 20.0, "Simulated time.", "s", high=1e7),
    P("initial_position", "floats", None, "Joint positions at the start.", "rad or m", -1e3, 1e3,
      when_unset="far from singular poses"),
    P("initial_velocity", "floats", [0.0], "Joint velocities at the start.", "rad/s", -100, 100),
    Positive("mass_scale", "float", 1.0, "True link masses and inertias over the URDF's.",
             high=100),
    P("friction.coulomb", "floats", [0.0], "Sliding friction. One value, or one a joint.", "N m",
      0),
    P("friction.viscous", "floats", [0.0], "Likewise.", "N m s/rad", 0),
    P("friction.stiction", "float", 1.0, "Friction at rest over sliding friction.", "", 1, 10),
    P("friction.presliding", "float", 0.0, "How far a joint gives, as a spring does, before it "
      "slides.", "rad or m", 0, 0.1),
    P("friction.load_share", "floats", [0.0], "The share of the torque in the gears that adds to "
      "`friction.coulomb`.", "", 0, 0.9),
    P("friction.warming", "float", 0.0, "The share of all friction that is lost once the arm is "
      "warm. Below 0, friction grows.", "", -10, 0.99),
    Positive("friction.warming_time", "float", 5.0, "The time constant of that.", "s"),
    P("friction.from_urdf", "bool", False, "Where `friction.coulomb` or `friction.viscous` is 0, "
      "take `friction` or `damping` from the joint's `<dynamics>`."),
    P("spring.stiffness", "floats", [0.0], "Between each motor and its link; 0 is rigid. A joint "
      "with a spring needs armature.", "N m/rad", 0, 1e12),
    P("spring.damping_ratio", "float", 0.05, "Of a motor and its link, swinging against each "
      "other.", "", 0, 2),
    P("backlash", "floats", [0.0], "The gears' play, from flank to flank. A joint with backlash "
      "needs a spring.", "rad or m", 0, 0.5),
    P("torque_loop_hz", "float", 0.0, "The motors' torque follows the command with this "
      "bandwidth; 0 is at once.", "Hz", 0, 1e6),
    P("ripple.amplitude", "floats", [0.0], "A torque from the gears that depends on the motor's "
      "angle.", "N m", 0, 1e6),
    Positive("ripple.order", "floats", [200.0], "Its cycles for each turn of the joint.", high=1e5),
    P("joint_stops", "bool", False, "The joints stop at the URDF's limits."),
    Positive("servo.bandwidth_hz", "floats", [12.0], "Under `command_interface: position`: the "
             "natural frequency of each joint on its servo's stiffness, at the first pose.", "Hz",
             high=1e4),
    Positive("servo.damping_ratio", "float", 0.9, "Of that.", high=10),
    P("servo.integral_hz", "float", 1.0, "The frequency below which the servo's integral "
      "outweighs its stiffness; 0 is no integral.", "Hz", 0, 1e3),
    P("servo.feedforward", "float", 1.0, "The share of the set point's velocity that the servo's "
      "damping allows for.", "", 0, 1),
    P("servo.time_constant", "float", 0.02, "Of a first-order lag on the set points.", "s", 0, 1),
    P("servo.smoothing", "float", 0.0, "Length of a moving average of the set points. One period "
      "joins them by straight lines.", "s", 0, 1),
    P("encoder.side", "text", "link", "Which side of the spring the encoders are on.",
      choices=("link", "motor")),
    P("encoder.resolution", "float", 0.0, "Positions are rounded to this step.", "rad or m", 0, 1),
    P("encoder.noise", "float", 0.0, "Standard deviation of white noise, added before rounding.",
      "rad or m", 0, 1),
    P("encoder.seed", "int", 0, "Seed of all noise, and of the gaps.", "", 0),
    P("gaps.late", "float", 0.0, "Share of the intervals between states that are gaps, whose "
      "states then come in a burst.", "", 0, 0.5),
    P("gaps.lost", "float", 0.0, "Likewise for gaps whose states never come.", "", 0, 0.5),
    Positive("gaps.longest", "float", 0.01, "The longest such interval.", "s", high=1),
    P("base.frequency_hz", "floats", [], "The tones of the base's motion in the world.", "Hz", 1e-3,
      1e3),
    *(P(f"base.amplitude_{axis}", "floats", [0.0], f"Along the world's {axis}. One value, or one "
        "a tone.", "m", -10, 10) for axis in AXES[:3]),
    *(P(f"base.amplitude_{axis}", "floats", [0.0], f"{angle}, about the origin of `base_frame`.",
        "rad", -1, 1) for axis, angle in zip(AXES[3:], ("Roll", "Pitch", "Yaw"), strict=True)),
    P("base.phase", "floats", [0.0], "Of each sine, at time 0.", "rad"),
    P("base.drift", "floats", [0.0], "Change of frequency each second, as a fraction.", "1/s", -1,
      1),
    Positive("base.ramp", "float", 1.0, "Time in which the motion fades in.", "s", low=1e-4),
    P("imu.noise", "float", None, "Standard deviation of an IMU's accelerations, in each reading. "
      "It publishes on `~/imu`.", "m/s^2", 0, 100, when_unset="no IMU"),
    P("imu.gyro_noise", "float", 0.0, "Likewise of its angular velocities.", "rad/s", 0, 100),
    P("imu.bias", "floats", [0.0] * 3, "Added to its accelerations.", "m/s^2", -100, 100, length=3),
    P("imu.gyro_bias", "floats", [0.0] * 3, "Added to its angular velocities.", "rad/s", -100, 100,
      length=3),
    P("imu.tilt", "floats", [0.0] * 3, "The rotation vector from its link's axes to its own: an "
      "error of mounting.", "rad", -7, 7, length=3),
    Positive("imu.rate_hz", "float", None, "Of its readings; at most `rate_hz`.", "Hz",
             when_unset="`rate_hz`"),
    P("imu.delay", "float", 0.0, "How much older a reading is than its stamp says.", "s", 0, 10),
    P("imu.latency", "float", 0.0, "A further wait until it is sent, which its stamp shows.", "s",
      0, 10),
    P("imu.dropout", "float", 0.0, "It takes no readings for this long, at the end of each "
      "`imu.dropout_every`.", "s", 0),
    Positive("imu.dropout_every", "float", 5.0, "From one dropout to the next.", "s"),
    IMU_FRAME,
    P("target.frequency_hz", "floats", None, "The tones of a target that moves from the tool's "
      "first pose. A camera sends it to `~/target_pose`.", "Hz", 0, 1e3, when_unset="no target"),
    *(P(f"target.amplitude_{axis}", "floats", [0.0], f"Along the base's {axis}. One value, or "
        "one a tone.", "m", -10, 10) for axis in "xyz"),
    P("target.phase", "floats", [0.0], "Of each sine, at time 0.", "rad"),
    P("target.drift", "floats", [0.0], "Change of frequency each second, as a fraction.", "1/s", -1,
      1),
    Positive("target.ramp", "float", 2.0, "Time in which the target gathers its pace.", "s"),
    Positive("camera.rate_hz", "float", 30.0, "Of sightings; at most one a sample.", "Hz"),
    P("camera.latency", "float", 0.0, "From a sighting's stamp until it is sent.", "s", 0, 10),
    P("camera.noise", "float", 0.0, "Standard deviation on each axis of the position.", "m", 0, 1),
    P("camera.frame", "text", None, "The link that carries it.", when_unset="`base_frame`"),
    P("camera.occlusion", "float", 0.0, "It is blind for this long, at the end of each "
      "`camera.occlusion_every`.", "s", 0),
    Positive("camera.occlusion_every", "float", 5.0, "From one occlusion to the next.", "s"),
    Positive("surface.stiffness", "float", None, "Of a plane that the tool's origin can press on.",
             "N/m", high=1e6, when_unset="no surface"),
    P("surface.normal", "floats", [0.0, 0.0, 1.0], "Out of it, in base axes.", "", -1e3, 1e3,
      length=3),
    P("surface.gap", "float", 0.005, "From the tool's first position to its mean place.", "m", -1,
      10),
    P("surface.damping", "float", 0.001, "Its damping over its stiffness.", "s", 0, 1),
    P("surface.friction", "float", 0.0, "Its coefficient of friction.", "", 0, 2),
    P("surface.frequency_hz", "floats", [], "The tones of its motion along the normal.", "Hz", 0,
      1e3),
    P("surface.amplitude", "floats", [0.0], "One value, or one a tone.", "m", -1, 1),
    P("surface.phase", "floats", [0.0], "Of each sine, at time 0.", "rad"),
    P("surface.wander", "float", 0.0, "The fraction by which their rate swings to and fro.", "", 0,
      0.9),
    P("surface.wander_time", "float", 30.0, "The period of that.", "s", 0.1),
    P("sensor.noise", "float", None, "Standard deviation of a wrist sensor's forces; its moments "
      "have that at 5 cm. It publishes on `~/wrench`.", "N", 0, 100, when_unset="no sensor"),
    P("sensor.bias", "floats", [0.0] * 6, "Added to its readings.", "N, N m", -1e4, 1e4, length=6),
    WRENCH_FRAME,
    P("publish_velocity", "bool", False, "Joint states carry the true velocity."),
    P("effort_limits", "bool", False, "The motors saturate at the URDF's effort limits."),
    Positive("max_step", "float", 0.001, "Longest step of the integrator.", "s",
             low=1e-5),
    P("lockstep", "bool", True, "Wait for each command. `false` runs free in real time."),
    P("real_time_factor", "float", 0.0, "In lockstep, the most simulated seconds a second; 0 is as "
      "fast as possible.", "", 0),
    Positive("peer_timeout", "float", 15.0, "Silence from another node that ends the run.", "s"),
    P("out", "path", None, "Folder for the log, summary and report.", when_unset="under `runs/`"),
    P("log_every", "int", 1, "Samples from one row of the log to the next.", "", 1),
    *(replace(parameter, live=False) for parameter in MODEL),
    *INTERFACE,
))

GROUPS = ("joint", "force", "moment", "per_joint.<joint>", "per_axis.<axis>")
FIELDS = (
    ("frequency_hz", "floats", "One for each tone.", "Hz", 0, 1e5),
    ("amplitude", "floats", "One value, or one a tone, as for all the lists below.", "N m or N",
     -1e6, 1e6),
    ("phase", "floats", "Of the sine, at time 0.", "rad"),
    ("bias", "float", "A constant.", "N m or N", -1e6, 1e6),
    ("drift", "floats", "Change of frequency each second, as a fraction of `frequency_hz`.", "1/s",
     -1, 1),
    ("sweep_to_hz", "floats", "In place of `drift`: sweep to this frequency, then stay.", "Hz", 0,
     1e5),
    ("sweep_time", "floats", "How long the sweep takes.", "s", 1e-3),
    ("start", "floats", "When the tone switches on and starts to drift or sweep.", "s", 0),
    ("stop", "floats", "When it switches off.", "s", 0),
)

DISTURBANCE = Declarations("im_disturbance", (
    P("joints", "names", [], "The plant's joints, so that names can be checked."),
    *(Live(f"{group}.{field}", kind, None, *rest)
      for group in GROUPS for field, kind, *rest in FIELDS),
))
# fmt: on
