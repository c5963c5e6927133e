"""What our executables set up for their process. It imports nothing heavy."""

import contextlib
import ctypes
import fcntl
import itertools
import os
import signal
import tempfile
from pathlib import Path

# Humble has a variable of its own. A list of peers would lead off the machine.
LOCAL_DDS = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""} | (
    {"ROS_LOCALHOST_ONLY": "1"} if os.environ.get("ROS_DISTRO") == "humble" else {}
)
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
LAUNCH_PID = "ROBOT_IM_LAUNCH_PID"  # set by our launch files, for the processes that they start
_PR_SET_PDEATHSIG = 1


def single_threaded_blas() -> None:
    """Call before NumPy is imported. Our matrices are small, and idle BLAS threads spin."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")


def stay_local() -> str:
    """Call before ROS starts. A user's own range wins. Returns a warning, if there is cause."""
    if "zenoh" in os.environ.get("RMW_IMPLEMENTATION", ""):
        return "Zenoh ignores ROS's discovery range: only its namespace keeps this simulation apart"
    for name in LOCAL_DDS.keys() - {"ROS_STATIC_PEERS"}:
        os.environ.setdefault(name, LOCAL_DDS[name])
    return ""


def claim_namespace() -> str:
    """`/im_sim`, or `/im_sim_2` and so on while other simulations run. It is ours until we exit."""
    for count in itertools.count(1):
        name = "im_sim" if count == 1 else f"im_sim_{count}"
        lock = Path(tempfile.gettempdir(), f"robot_im_control.{name}.lock")
        descriptor = os.open(lock, os.O_RDONLY | (0 if lock.exists() else os.O_CREAT), 0o644)
        with contextlib.suppress(BlockingIOError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            break
        os.close(descriptor)
    return f"/{name}"


def end_with_parent() -> None:
    """For `preexec_fn`: have Linux send SIGTERM if the parent dies without a word."""
    with contextlib.suppress(AttributeError):
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def end_with_launch() -> None:
    """If one of our launch files started this process, get SIGTERM when that launch dies."""
    if launch := os.environ.pop(LAUNCH_PID, ""):
        end_with_parent()
        if not Path("/proc", launch, "exe").exists():  # it died before we could ask
            signal.raise_signal(signal.SIGTERM)
