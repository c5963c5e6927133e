"""The base that shakes and the IMU, against closed forms, finite differences and MuJoCo."""

import numpy as np
import pinocchio as pin
import pytest

from benchmarks.arms import ARMS
from robot_im_control import RobotImError
from robot_im_control.settings.declared import DISTURBANCE, PLANT
from robot_im_control.simulation.plant import Plant
from support import POSE, SIX_AXIS, joint, link, urdf

AXES = "x", "y", "z", "rx", "ry", "rz"
SIZES = np.array([[2, -1, 3, 20, -30, 40], [1, 2, -1, -9, 8, 6]]) * 1e-3
HZ, PHASES = np.array([1.5, 4.0]), np.array([0.3, 2.0])
ROUGH = {"frequency_hz": HZ, "phase": PHASES, "ramp": 0.1, "drift": [0.2, 0.0]}
ROUGH |= {f"amplitude_{axis}": size for axis, size in zip(AXES, SIZES.T, strict=True)}


def plant_of(given):
    return Plant(PLANT.resolve(given), DISTURBANCE.resolve({}))


def six_axis(**given):
    return plant_of(SIX_AXIS | {"initial_position": POSE} | given)


def slider(axis, **given):
    """2 kg that slide without friction."""
    slide = joint("j", "base", "tool", "prismatic", "0 0 0", axis)
    model = {"robot_description": urdf(link("tool", 2.0, "0 0 0"), slide), "tool_frame": "tool"}
    return plant_of(model | {"initial_position": 0} | given)


def run(plant, seconds, read):
    rows = []
    for _ in range(round(seconds / plant.period)):
        rows.append(read(plant))
        plant.advance(plant.resting_command)
    return rows


def readings(plant, seconds):
    """Rows of when it was sent, the stamp, the acceleration and the angular velocity."""

    def read(plant):
        return [[plant.time, s * 1e-9, *a, *w] for s, a, w in plant.imu_readings()]

    return np.array([row for rows in run(plant, seconds, read) for row in rows])


def rough(t):
    """ROUGH's six coordinates."""
    u = min(t / 0.1, 1.0)
    angles = 2 * np.pi * HZ * (t + np.array([0.1, 0.0]) * t * t) + PHASES
    return (10 * u**3 - 15 * u**4 + 6 * u**5) * np.sin(angles) @ SIZES


def derivatives(f, t, h=1e-5):
    before, now, after = f(t - h), f(t), f(t + h)
    return now, (after - before) / (2 * h), (after - 2 * now + before) / h**2


@pytest.mark.parametrize("t", [0.0, 0.03, 0.08, 0.7])
def test_its_rates_are_those_of_its_place(t):
    assert six_axis(base=ROUGH).base.motion(t) == pytest.approx(
        np.array(derivatives(rough, t)), abs=1e-4 + 0.01 * (t == 0)
    )


@pytest.mark.parametrize("drives", [{}, {"torque_loop_hz": 100.0}])
def test_a_free_mass_stays_where_it_is_in_the_world(drives):
    plant = slider("1 0 0", base={"frequency_hz": 3.0, "amplitude_x": 0.01, "ramp": 0.2}, **drives)
    rows = np.array(run(plant, 0.4, lambda p: [p.q[0], p.base.pose(p.time).translation[0]]))
    assert np.ptp(rows[:, 1]) > 0.015 and np.abs(rows.sum(axis=1)).max() < 1e-5


def test_a_servo_gives_to_the_base_as_a_mass_on_a_spring_does():
    servo = {"bandwidth_hz": 10.0, "damping_ratio": 0.7, "integral_hz": 0.0}
    base = {"frequency_hz": 5.0, "amplitude_z": 1e-3, "ramp": 0.1}
    plant = slider("0 0 1", command_interface="position", servo=servo, base=base)
    t, q = np.array(run(plant, 0.5, lambda p: (p.time, p.q[0])))[300:].T
    expected = 1e-3 * np.exp(10j * np.pi * t) * 0.5**2 / (1 - 0.5**2 + 1.4j * 0.5)
    assert q == pytest.approx(expected.imag, abs=1e-6)


def in_mujoco(model, joints):
    """The arm on three slides and three hinges, with an IMU on its tool."""
    import mujoco

    from benchmarks.bodies import _for_mujoco

    root = pin.buildModelFromUrdf(str(model.urdf)).frames[1].name
    links = [link(f"carrier{k}") for k in range(1, 6)]
    names = ["ground", *(f"carrier{k}" for k in range(1, 6)), "deck"]
    axes = "1 0 0", "0 1 0", "0 0 1", "0 0 1", "0 1 0", "1 0 0"
    links += ['<link name="ground"/>', link("deck"), joint("mount", "deck", root, "fixed", "0 0 0")]
    for k, axis in enumerate(axes):
        kind = "prismatic" if k < 3 else "revolute"
        links.append(joint(f"base{k}", names[k], names[k + 1], kind, "0 0 0", axis))
    text = _for_mujoco(model.urdf, joints, None).replace("</robot>", "".join(links) + "</robot>")
    spec = mujoco.MjSpec.from_string(text.replace('"world"', '"root"'))  # MuJoCo fixes that link
    spec.body(model.tool).add_site(name="imu")
    for kind in (mujoco.mjtSensor.mjSENS_ACCELEROMETER, mujoco.mjtSensor.mjSENS_GYRO):
        spec.add_sensor(type=kind, objtype=mujoco.mjtObj.mjOBJ_SITE, objname="imu")
    m = spec.compile()
    m.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT.value
    d = mujoco.MjData(m)

    def inverse(t, q, v, a):
        """The joints' torques, the IMU's readings and the tool's position."""
        base = np.array(derivatives(rough, t))[:, [0, 1, 2, 5, 4, 3]]
        d.qpos, d.qvel, d.qacc = np.hstack([base, [q, v, a]])
        mujoco.mj_inverse(m, d)
        return d.qfrc_inverse[6:].copy(), d.sensordata.copy(), d.site("imu").xpos.copy()

    return inverse


@pytest.mark.parametrize("name", ["ur5", "panda"])
def test_an_arm_on_it_needs_the_torques_and_gives_the_readings_that_it_does_in_mujoco(name):
    model = ARMS[name]
    given = {"urdf": str(model.urdf), "tool_frame": model.tool, "initial_position": model.pose}
    given |= {"base": ROUGH, "imu.noise": 0.0, "initial_velocity": 0.5, "rate_hz": 4000}
    plant = plant_of(given)
    theirs, h = in_mujoco(model, plant.arm.joints), plant.period

    def read(p):
        return p.time, p.q, p.v, p.imu_readings(), p.base.link(model.tool, p.time, p.q, p.v)[0]

    rows = run(plant, 0.13, read)
    for (t, q0, v0, _, pose), (_, q1, v1, (reading,), _) in zip(
        rows[5::99], rows[6::99], strict=True
    ):
        torque, sensed, _ = theirs(t + h / 2, (q0 + q1) / 2, (v0 + v1) / 2, (v1 - v0) / h)
        assert torque == pytest.approx(plant.resting_command, abs=0.005)
        assert reading.stamp_ns == round(1e9 * (t + h / 2))
        assert reading.acceleration == pytest.approx(sensed[:3], abs=0.002)
        assert reading.angular_velocity == pytest.approx(sensed[3:], abs=2e-4)
        assert pose.translation == pytest.approx(theirs(t, q0, v0, v0)[2], abs=1e-9)
    assert np.abs(plant.base.load(plant.time, plant.q, plant.v)).max() > 3


def test_a_geared_arm_and_a_new_payload_are_shaken_alike():
    given = {"base": ROUGH, "armature": 0.3, "delay_samples": 0}
    laden = six_axis(**given, payload={"mass": 1.0, "com": [0.0, 0.0, 0.1]})
    rigid, geared = (six_axis(**given, joint_stops=on) for on in (False, True))
    for plant in (rigid, geared):
        plant.arm.set_payload(1.0, [0.0, 0.0, 0.1])
        plant.resting_command = laden.resting_command
    paths = [np.array(run(plant, 0.1, lambda p: p.q))[-1] for plant in (laden, rigid, geared)]
    assert np.ptp(paths, axis=0).max() < 1e-3 * np.abs(paths[0] - POSE).max()


def test_an_imu_on_the_base_has_its_rate_delay_latency_and_dropouts():
    imu = {"noise": 0.0, "rate_hz": 100.0, "delay": 0.004, "latency": 0.007}
    imu |= {"dropout": 0.095, "dropout_every": 0.3001}
    base = {"frequency_hz": 5.0, "amplitude_y": 1e-3, "ramp": 0.001}
    plant = slider("1 0 0", base=base, imu=imu, imu_frame="base")
    sent, stamp, _, ay, az = readings(plant, 0.4)[1:].T[:5]
    taken = np.r_[2:21, 31:39] * 0.01
    assert sent == pytest.approx(taken + 0.011) and stamp == pytest.approx(taken - 0.001)
    wave = -1e-3 * (10 * np.pi) ** 2 * np.sinc(0.05) * np.sin(10 * np.pi * (stamp - 0.004))
    assert ay == pytest.approx(wave, abs=1e-9) and az == pytest.approx(9.81)


def test_an_imu_has_its_noise_bias_and_tilt():
    imu = {"noise": 0.02, "gyro_noise": 0.003, "tilt": [0.1, 0.0, 0.0]}
    imu |= {"bias": [0.3, 0.0, 0.0], "gyro_bias": [0.0, 0.0, -0.01]}
    values = readings(slider("1 0 0", imu=imu), 0.6)[:, 2:]
    expected = [0.3, 9.81 * np.sin(0.1), 9.81 * np.cos(0.1), 0.0, 0.0, -0.01]
    assert values.mean(axis=0) == pytest.approx(expected, abs=3e-3)
    assert values.std(axis=0) == pytest.approx(np.repeat([0.02, 0.003], 3), rel=0.1)


def test_a_surface_a_wrist_sensor_and_a_camera_are_in_the_world():
    """The slide is across the shaking, so the tool rides up and down with the base."""
    given = {
        "base": {"frequency_hz": 5.0, "amplitude_z": 1e-3, "ramp": 0.001},
        "surface": {"stiffness": 1e3, "gap": -0.002, "damping": 0.0},
        "sensor.noise": 0.0,
        "payload.mass": 2.0,
        "target.frequency_hz": 1.0,
        "camera.rate_hz": 1000.0,
    }

    def read(p):
        return p.time, p.contact()[2], p.sense()[2], sum(s.pose[2] for s in p.sightings())

    t, force, sensed, seen = np.array(run(slider("1 0 0", **given), 0.1, read))[3:].T
    height, earlier = 1e-3 * np.sin(10 * np.pi * np.array([t, t - 5e-4]))
    assert force == pytest.approx(1e3 * (0.002 - height)) and seen == pytest.approx(-height)
    assert sensed == pytest.approx(force - 2.0 * (9.81 - (10 * np.pi) ** 2 * earlier), abs=1e-3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"base": {"frequency_hz": [1, 2], "phase": [0, 1, 2]}}, "base.phase has 3 values"),
        ({"base.amplitude_rx": 0.01}, "base.frequency_hz"),
        ({"imu": {"noise": 0.0, "rate_hz": 2000.0}}, "at most rate_hz"),
        ({"imu.noise": 0.0, "imu_frame": "tol"}, "tool"),
    ],
)
def test_what_a_base_or_an_imu_cannot_be_is_refused(given, message):
    with pytest.raises(RobotImError, match=message):
        six_axis(**given)
