import numpy as np
import pytest

from robot_im_control.identify.recording.choices import Choices
from robot_im_control.identify.recording.read import read_recording


@pytest.fixture
def read(tmp_path):
    def read(content, **choices):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_recording(path, Choices(**choices))

    return read


@pytest.fixture
def check():
    def check(recording, expected):
        """`expected` has each joint's times and positions."""
        assert sorted(recording.joints) == sorted(expected)
        for name, (times, values) in zip(recording.joints, recording.channels(), strict=True):
            np.testing.assert_allclose(times, expected[name][0], rtol=1e-14)
            np.testing.assert_array_equal(values, expected[name][1])

    return check
