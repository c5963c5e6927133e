"""Keeps DDS on this machine and in a domain of its own, before anything imports ROS or NumPy.

Zenoh reads no discovery range, so there the domain and each test's namespace are all there is.
"""

import gc
import os
import tempfile

import pytest

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_STATIC_PEERS"] = ""
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
os.environ.setdefault("ROS_DOMAIN_ID", str(20 + os.getpid() % 60))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# rosdep gets these from pip, which not every `colcon test` machine allows. `make test` has them.
OPTIONAL = {"example_robot_data", "hypothesis", "mujoco", "playwright", "rosbags"}


def pytest_configure(config):
    """Each arm is calibrated once a run. The workers inherit the folder."""
    if "ROBOT_IM_CALIBRATIONS" not in os.environ:
        folder = tempfile.TemporaryDirectory()
        os.environ["ROBOT_IM_CALIBRATIONS"] = folder.name
        config.add_cleanup(folder.cleanup)


def skip_if_optional(report, call, path):
    """Turn a failure into a skip if a missing optional package caused it, by whatever import."""
    error = call.excinfo.value if call and call.excinfo else None
    while error and not isinstance(error, ModuleNotFoundError):
        error = error.__cause__
    if error and (name := (error.name or "").partition(".")[0]) in OPTIONAL:
        report.outcome, report.longrepr = "skipped", (str(path), 0, f"{name} is not installed")


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report(collector):
    report = (yield).get_result()
    skip_if_optional(report, getattr(report, "call", None), collector.fspath)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    skip_if_optional((yield).get_result(), call, item.fspath)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "stand" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.node)


def pytest_collection_finish():
    """The modules and tests stay to the end. Searching them for garbage would stall an arm."""
    gc.collect()
    gc.freeze()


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
