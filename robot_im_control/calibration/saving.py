"""Puts a calibrated profile and its report on disk, over no file of the user's."""

from pathlib import Path

from robot_im_control.calibration.profile import calibrated_file
from robot_im_control.calibration.report import findings, report_html
from robot_im_control.calibration.results import AnyResult
from robot_im_control.errors import RobotImError
from robot_im_control.settings.files import Sections


class CalibratedProfile:
    """`sections` with `result` laid over them. Set `result`, then `save`.

    Make it before the arm moves: it raises `RobotImError` if either file cannot be written.
    """

    result: AnyResult

    def __init__(self, path: Path, sections: Sections) -> None:
        if path.suffix == ".html" or not path.name:
            raise RobotImError(f"{path} is to be the profile, so it cannot be a folder or .html")
        self.path, self.report, self.sections = path, path.with_suffix(".html"), sections
        self._written: bytes | None = None
        for each in (path, self.report):
            if each.exists():
                raise RobotImError(f"{each} exists; choose another name or remove it")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
            path.unlink()
        except OSError as error:
            raise RobotImError(f"cannot write {path}: {error.strerror}") from None

    def findings(self) -> list[str]:
        return [*findings(self.result), *(f"Warning: {note}." for note in self.result.notes)]

    def save(self) -> None:
        """Write the profile, again if `sections` have changed. If that fails, print it."""
        text = calibrated_file(self.sections, self.result, self.path.parent)
        first = self._written is None
        try:
            if self.path.exists() and self.path.read_bytes() != self._written:
                raise RobotImError(f"{self.path} was changed meanwhile, so the profile is printed")
            self.path.write_bytes(text.encode())
        except (OSError, RobotImError):
            print(text)  # a minute of the arm's motion is not to be lost
            raise
        self._written = text.encode()
        if first:
            self.report.write_text(report_html(self.result), encoding="utf-8")
