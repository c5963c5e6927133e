import pytest

from robot_im_control.cli.main import main


@pytest.fixture(scope="session")
def default(tmp_path_factory):
    """The folder of the default scenario's first 9 s."""
    folder = tmp_path_factory.mktemp("default")
    assert main(["sim", "--offline", "--duration", "9", "--out", str(folder)]) == 0
    return folder
