"""Which DDS settings the nodes get, and the warning of a stall."""

import os
import subprocess
import sys
import xml.etree.ElementTree as ET

import pytest

from robot_im_control.nodes.dds import VARIABLE, StallWatch, profile_for
from support import ROOT

OURS = {VARIABLE: str(ROOT / "config/fastdds.xml")}
RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
LOOPBACK = {VARIABLE: str(ROOT / "config/fastdds_localhost.xml")}
LOCAL = LOOPBACK | {RANGE: "SYSTEM_DEFAULT"}


@pytest.mark.parametrize(
    ("environment", "added", "advice"),
    [
        ({}, OURS, f"Start the driver with {VARIABLE}={OURS[VARIABLE]}"),
        ({"RMW_IMPLEMENTATION": "rmw_fastrtps_dynamic_cpp"}, OURS, "Start the driver"),
        ({RANGE: "LOCALHOST"}, LOCAL, f"fastdds_localhost.xml and {RANGE}=SYSTEM_DEFAULT"),
        (OURS | {RANGE: "LOCALHOST"}, LOCAL, "fastdds_localhost.xml"),
        (LOCAL, LOCAL, "fastdds_localhost.xml"),
        (LOOPBACK | {RANGE: "OFF"}, LOOPBACK, "fastdds_localhost.xml"),
        ({RANGE: "LOCALHOST", "ROS_STATIC_PEERS": "arm"}, OURS, "fastdds.xml"),
        ({"ROS_LOCALHOST_ONLY": "1"}, {}, "fastdds_localhost.xml"),
        ({VARIABLE: "mine.xml"}, {}, f"your {VARIABLE}"),
        ({"FASTDDS_DEFAULT_PROFILES_FILE": "mine.xml"}, {}, "your FASTDDS_DEFAULT_PROFILES_FILE"),
        ({"FASTDDS_BUILTIN_TRANSPORTS": "LARGE_DATA"}, {}, "your FASTDDS_BUILTIN_TRANSPORTS"),
        ({"RMW_IMPLEMENTATION": "rmw_cyclonedds_cpp"}, {}, ""),
    ],
)
def test_a_users_own_settings_win(tmp_path, environment, added, advice):
    variables, said = profile_for(environment, tmp_path)
    assert variables == added and advice in said and bool(said) == bool(advice)


def test_so_does_a_profile_in_the_working_folder(tmp_path):
    (tmp_path / "DEFAULT_FASTRTPS_PROFILES.xml").touch()
    assert profile_for({}, tmp_path)[0] == {}


@pytest.mark.parametrize("name", ["fastdds.xml", "fastdds_localhost.xml"])
def test_the_profiles_have_no_transport_but_udp(name):
    root = ET.parse(ROOT / "config" / name).getroot()
    assert [each.text for each in root.findall(".//{*}type")] == ["UDPv4"]
    assert root.find("{*}participant").get("is_default_profile") == "true"
    assert root.findtext(".//{*}useBuiltinTransports") == "false"


@pytest.mark.parametrize(
    ("middleware", "gap", "warns"),
    [
        ("rmw_fastrtps_cpp", 0.335, True),
        ("rmw_fastrtps_cpp", 0.05, False),
        ("rmw_fastrtps_cpp", 2.0, False),
        ("rmw_cyclonedds_cpp", 0.335, False),
    ],
)
def test_only_a_gap_like_the_stall_is_blamed_on_it(middleware, gap, warns):
    watch = StallWatch(profile_for({"RMW_IMPLEMENTATION": middleware}, ROOT)[1])
    for now in (100.0, 100.002, 100.002 + gap, 100.004 + gap):
        watch.note(now)
    assert ("335 ms" in watch.warning(now + 5)) == warns == bool(watch.warning(now))
    assert not watch.warning(now + 11)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"ROS_DISTRO": "jazzy"}, "LOCALHOST None False"),
        ({"ROS_DISTRO": "humble"}, "LOCALHOST 1 False"),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "OFF"}, "OFF None False"),
        ({"RMW_IMPLEMENTATION": "rmw_zenoh_cpp"}, "None None True"),
    ],
)
def test_a_simulation_stays_on_this_machine_or_says_that_it_cannot(given, expected):
    code = (
        "import os, runpy; warning = runpy.run_path('robot_im_control/process.py')['stay_local']();"
        "print(*map(os.getenv, ('ROS_AUTOMATIC_DISCOVERY_RANGE', 'ROS_LOCALHOST_ONLY')), "
        "bool(warning))"
    )
    clean = {k: v for k, v in os.environ.items() if not k.startswith(("ROS_", "RMW_"))}
    said = subprocess.check_output([sys.executable, "-c", code], env=clean | given, cwd=ROOT)
    assert said.decode().strip() == expected
