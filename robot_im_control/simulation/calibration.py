"""Calibrates a scenario's plant, in one process."""

from collections.abc import Callable

from robot_im_control.calibration.results import AnyResult
from robot_im_control.controller import Mode
from robot_im_control.errors import CalibrationError
from robot_im_control.settings.files import Sections
from robot_im_control.simulation.offline import Simulation


def calibrate_offline(sections: Sections, show: Callable[[float, str], object]) -> AnyResult:
    """As on a real arm, the disturbance is off, the base is still and the arm stays in place."""
    given = sections["im_controller"]
    still = {name: value for name, value in given.items() if not name.startswith("target_")}
    parked = {k: v for k, v in sections["im_plant"].items() if not k.startswith("base.")}
    simulation = Simulation(
        sections | {"im_controller": still, "im_plant": parked, "im_disturbance": {}}
    )
    controller, plant = simulation.controller, simulation.plant
    controller.calibrate()
    command = plant.resting_command
    while controller.mode is Mode.CALIBRATING:
        for sample in plant.deliver(plant.measure()):
            command = controller.step(sample.position, sample.time, sample.velocity)
        plant.advance(command)
        show(*controller.calibration_progress)
    if controller.calibration_result is None:
        raise CalibrationError(controller.calibration_progress[1])
    return controller.calibration_result
