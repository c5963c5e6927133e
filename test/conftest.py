"""Keeps DDS on this machine and in a domain of its own, before anything imports ROS or NumPy.

Zenoh reads no discovery range, so there the domain and each test's namespace are all there is.
"""

import importlib.util
import os
from pathlib import Path

import pytest

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_STATIC_PEERS"] = ""
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
os.environ.setdefault("ROS_DOMAIN_ID", str(20 + os.getpid() % 60))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# rosdep gets these from pip, which not every `colcon test` machine allows. `make test` has them.
NEEDS = {
    "benchmarks.arms": "mujoco",
    "benchmarks.compare": "mujoco",
    "benchmarks.safety": "mujoco",
    "rosbags": "rosbags",
}
collect_ignore = sorted(
    {
        str(path)
        for path in Path(__file__).parent.rglob("test_*.py")
        for mention, module in NEEDS.items()
        if mention in path.read_text(encoding="utf-8") and importlib.util.find_spec(module) is None
    }
)


def pytest_report_header():
    return f"left out for lack of mujoco or rosbags: {collect_ignore}" if collect_ignore else None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "stand" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.node)


@pytest.fixture
def stand(tmp_path):
    """Makes test stands, and ends every process that they started."""
    from stand import Stand

    made = []

    def make(*arguments, **options):
        made.append(Stand(tmp_path, *arguments, **options))
        return made[-1]

    yield make
    for each in made:
        each.close()
