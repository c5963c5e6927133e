"""A scenario's controller and plant, checked against each other and run in one process."""

from collections.abc import Callable, Sequence
from pathlib import Path

from robot_im_control.contact.settings import require_topic
from robot_im_control.controller import Controller
from robot_im_control.errors import RobotImError
from robot_im_control.settings.files import Sections, read_sections
from robot_im_control.settings.wiring import wire_simulation
from robot_im_control.simulation.plant import Plant
from robot_im_control.simulation.progress import Progress
from robot_im_control.simulation.recorder import Recorder, make_folder
from robot_im_control.simulation.trace import trace_of

DEFAULT_SCENARIO = "six_axis"


class Simulation:
    """Building one refuses all that the three nodes would, so every way to run starts here."""

    def __init__(self, sections: Sections) -> None:
        self.wiring = wire_simulation(sections)
        self.controller = Controller(self.wiring.sections["im_controller"])
        require_topic(self.controller.values)
        self.values = self.wiring.values("im_plant")
        self.plant = Plant(self.values, self.wiring.values("im_disturbance"))
        joints = self.plant.arm.joints
        if joints != self.controller.joints:
            raise RobotImError(
                f"im_plant has the joints {', '.join(joints)}, "
                f"but im_controller has {', '.join(self.controller.joints)}"
            )
        if self.controller.values["law"] == "full_state" and not self.values["publish_velocity"]:
            raise RobotImError("law full_state needs im_plant's publish_velocity: true")
        self.wiring.sections["im_disturbance"]["joints"] = list(joints)
        self.controller.check_start(self.plant.q)

    def run(self, recorder: Recorder, progress: Progress, stopped: Callable[[], bool]) -> bool:
        """Return whether the run reached its end."""
        controller, plant = self.controller, self.plant
        command, trace = plant.resting_command, None
        while not stopped():
            measured = plant.measure()
            for sample in plant.deliver(measured):
                command = controller.step(sample.position, sample.time, sample.velocity)
                trace = trace_of(controller, sample.stamp_ns)
            if (wrench := plant.sense()) is not None:
                controller.sense_wrench(wrench, plant.time)
            for stamp_ns, acceleration, angular_velocity in plant.imu_readings():
                controller.sense_imu(acceleration, angular_velocity, stamp_ns * 1e-9)
            for stamp_ns, frame, pose in plant.sightings():
                controller.set_target(pose[:3], pose[3:], stamp_ns * 1e-9, frame)
            recorder.record(measured, command, trace)
            if plant.step == plant.steps:
                return True
            plant.advance(command)
            progress.update()
        return False


def prepare(
    scenario: str, duration: str, out: str, overrides: Sequence[str] = ()
) -> tuple[Simulation, Path]:
    """A checked simulation and its folder, from what a user typed. Empty means default."""
    scenario = scenario or DEFAULT_SCENARIO
    extra = [f"im_plant.duration:={duration}"] if duration else []
    simulation = Simulation(read_sections(scenario, [*overrides, *extra]))
    folder = make_folder(out or simulation.values["out"], Path(scenario).stem)
    simulation.wiring.sections["im_plant"]["out"] = str(folder)
    return simulation, folder
