"""Opens a recording of joint positions, whichever of the supported kinds it is."""

from pathlib import Path

from robot_im_control.errors import RobotImError
from robot_im_control.identify.recording.bag import read_bag
from robot_im_control.identify.recording.choices import Choices
from robot_im_control.identify.recording.storage import is_bag
from robot_im_control.identify.recording.store import Progress, Recording
from robot_im_control.identify.recording.text import read_text

_OTHER_KINDS = {
    b"PK\x03\x04": "a workbook or a ZIP archive. Save the sheet as CSV, or unpack the archive",
    b"\xd0\xcf\x11\xe0": "a workbook. Save the sheet as CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"\x93NUMPY": "a NumPy array. Save it with numpy.savetxt",
    b"MATLAB 5": "a MAT file. Save its table with writetable",
    b"PAR1": "a Parquet file. Export its table as CSV, as with pandas.read_parquet(...).to_csv",
    b"\x89HDF": "an HDF5 file. Export its positions as CSV, as with h5py and numpy.savetxt",
    b"MATLAB 7": "a MAT file. Save its table with writetable",
    b"ARROW1": "an Arrow or Feather file. Export its table as CSV",
    b"TDSm": "a TDMS file. Export its table as CSV",
    b"MDF     ": "an MDF file. Export its table as CSV",
    **{bytes([0x80, n]): "a Python pickle. Export its table as CSV" for n in range(2, 6)},
    **dict.fromkeys((b"BZh91AY", b"\xfd7zXZ", b"7z\xbc\xaf"), "compressed. Unpack it first"),
}


def read_recording(
    path: Path, choices: Choices | None = None, progress: Progress = lambda _: None
) -> Recording:
    """Read a bag's folder or file, a run's folder, a table, or printed messages."""
    try:
        recording = _read(path, choices or Choices(), progress)
    except OSError as error:
        raise RobotImError(f"cannot read {path}: {error.strerror}") from None
    if not recording.joints:
        raise RobotImError(f"{path} holds no joint positions (read: {recording.source})")
    return recording


def _read(path: Path, choices: Choices, progress: Progress) -> Recording:
    if path.name == "metadata.yaml" and path.is_file():
        path = path.parent
    if path.is_dir():
        if (path / "metadata.yaml").is_file() or not (path / "log.csv").is_file():
            return read_bag(path, choices, progress)
        path /= "log.csv"
    if path.exists() and not path.is_file():
        raise RobotImError(f"{path} is not a regular file")
    with path.open("rb") as stream:
        head = stream.read(16)
    if not head:
        raise RobotImError(f"{path} is empty")
    if is_bag(path, head):
        return read_bag(path, choices, progress)
    for mark, advice in _OTHER_KINDS.items():
        if head.startswith(mark):
            raise RobotImError(f"{path} is {advice}.")
    return read_text(path, choices, progress)
