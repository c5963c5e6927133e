"""An IMU on a running node."""

import numpy as np
import pytest
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu

from robot_im_control.nodes.ros import wire
from stand import EPOCH_NS


@pytest.mark.parametrize("frame", ["", "imu", "imu_link", "a_longer_name"])
def test_a_reading_is_read_and_written_as_rclpy_does(frame):
    packed = wire.pack_imu(3_000_000_004, frame, np.array([1.0, 2, 3]), np.array([4.0, 5, 6]))
    message = deserialize_message(packed, Imu)
    assert (message.linear_acceleration.y, message.angular_velocity.z) == (2, 6)
    assert message.orientation_covariance[0] == -1
    stamp, name, force, turning = wire.unpack_imu(serialize_message(message))
    assert (stamp, name, [*force, *turning]) == (3_000_000_004, frame, [1, 2, 3, 4, 5, 6])
    message.angular_velocity_covariance[0] = -1.0
    assert [part is None for part in wire.unpack_imu(serialize_message(message))[2:]] == [0, 1]
    message.linear_acceleration_covariance[0] = -1.0
    assert wire.unpack_imu(serialize_message(message))[2] is None


def test_the_tool_moves_against_a_base_that_the_imu_reports_until_that_falls_silent(stand):
    given = {"rate_hz": 250, "state_timeout": 30.0, "imu_topic": "imu/data", "imu_frame": "base"}
    bench = stand({"rate_hz": 250}).regulate(given | {"tones.world_hz": [2.5]})
    sensor = bench.node.create_publisher(Imu, "imu/data", qos_profile_sensor_data)
    bench.until(lambda: sensor.get_subscription_count() and bench.says("no readings on imu/data"))
    reading, omega, period_ns, heights = Imu(), 2 * np.pi * 2.5, bench.plant.period_ns, []

    def sense():
        """Two readings for each state, of a base that bounces by 1 mm."""
        for half in (period_ns // 2, 0):
            now_ns = bench.plant.step * period_ns - half
            stamp, height = reading.header.stamp, 1e-3 * np.sin(omega * now_ns * 1e-9)
            stamp.sec, stamp.nanosec = divmod(EPOCH_NS + now_ns, 10**9)
            reading.linear_acceleration.z = 9.81 - omega**2 * height
            sensor.publish(reading)
        heights.append(bench.tool()[2] + height)
        bench.step()

    bench.until(lambda: len(heights) > 500 and np.std(heights[-200:]) < 5e-5, sense)
    assert bench.detail("imu") == "used" and bench.detail("imu_rate_hz") == "500.0"
    assert float(bench.detail("imu_motion").split()[0]) == pytest.approx(707, rel=0.15)
    reading.header.frame_id = "tool"
    bench.until(lambda: bench.says("are in 'tool', but imu_frame is 'base'"), sense)
    bench.until(lambda: bench.says("so the tool rides with the base"))
    bench.assert_commands_were_safe()
