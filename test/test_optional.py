"""The tests on a machine that lacks the packages which only pip has."""

import subprocess
import sys

import pytest

from support import ROOT

WITHOUT = """
import sys, pytest
sys.modules.update(dict.fromkeys(["mujoco", "rosbags", "playwright"]))
sys.exit(pytest.main(["-q", "-p", "no:cacheprovider", *sys.argv[1:]]))
"""


@pytest.mark.slow
def test_what_needs_a_missing_package_is_skipped_and_the_rest_runs():
    chosen = "test_an_import_inside_a_test or test_the_parameter_page_is_current"
    command = [sys.executable, "-c", WITHOUT, "-k", chosen]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0 and "1 passed" in done.stdout, done.stdout + done.stderr
    for file in ("test_geared.py", "test_optional.py"):
        assert f"{file}:0: mujoco is not installed" in done.stdout


def test_an_import_inside_a_test():
    """The case for the test above in which collection succeeds."""
    from benchmarks.geared import ARMS, ideal_arm

    model = ARMS["ur5"]
    assert tuple(ideal_arm(model, model.controller().joints).q) == model.pose
