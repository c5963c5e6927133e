"""Force control on a running node."""

import json

import numpy as np
import pytest
from geometry_msgs.msg import WrenchStamped
from rclpy.serialization import deserialize_message, serialize_message

from robot_im_control.cli.main import main
from robot_im_control.nodes.ros import wire


@pytest.mark.parametrize("frame", ["", "ft", "tool0", "a_longer_name"])
def test_a_wrench_is_read_and_written_as_rclpy_does(frame):
    message = deserialize_message(
        wire.pack_wrench(3_000_000_004, frame, np.arange(6.0)), WrenchStamped
    )
    assert (message.header.stamp.nanosec, message.header.frame_id) == (4, frame)
    assert (message.wrench.force.y, message.wrench.torque.z) == (1, 5)
    stamp, name, wrench = wire.unpack_wrench(serialize_message(message))
    assert (stamp, name, wrench.tolist()) == (3_000_000_004, frame, [0, 1, 2, 3, 4, 5])


def test_the_sensor_is_zeroed_a_set_wrench_moves_the_tool_and_silence_is_a_fault(stand):
    given = {"rate_hz": 250, "state_timeout": 30.0, "contact.axes": ["z"], "wrench_topic": "ft"}
    bench = stand({"rate_hz": 250}).regulate(given | {"wrench_timeout": 0.3})
    sensor = bench.publisher(WrenchStamped, "ft")
    target = bench.publisher(WrenchStamped, "im_controller/target_wrench")
    reading, wanted, start = WrenchStamped(), WrenchStamped(), bench.tool()
    reading.wrench.force.x, wanted.wrench.force.z, wanted.header.frame_id = 30.0, -10.0, "tool"

    def sense():
        sensor.publish(reading)
        bench.step()

    for _ in range(10):
        sense()
    assert bench.trigger("zero_wrench", sense).success
    target.publish(wanted)
    bench.until(lambda: bench.says("must be in contact.frame"), sense)
    wanted.header.frame_id = ""
    target.publish(wanted)
    bench.until(lambda: bench.tool()[2] < start[2] - 0.002, sense)
    assert bench.tool()[:2] == pytest.approx(start[:2], abs=1e-4)
    bench.until(lambda: bench.says("readings are stale"))
    bench.assert_commands_were_safe()


@pytest.mark.node
def test_a_scenario_presses_through_three_processes_and_its_report_leads_with_the_force(tmp_path):
    gap = ["-p", "im_plant.surface.gap:=0.0"]
    assert main(["sim", "polishing", *gap, "--duration", "2.5", "--out", str(tmp_path)]) == 0
    force = json.loads((tmp_path / "summary.json").read_text())["force"]
    assert force["set_n"] == 10 and force["rms_error_n"] < 1.5
    assert force["stiffness_n_per_m"] == pytest.approx(2e4, rel=0.5)
    assert "<title>The force was" in (tmp_path / "report.html").read_text()
