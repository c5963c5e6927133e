"""Simulates a scenario with im_controller, im_plant and im_disturbance."""

from launch import LaunchDescription

from robot_im_control.nodes import launching


def generate_launch_description() -> LaunchDescription:
    return launching.describe(
        launching.simulation,
        scenario=("six_axis", "A parameter file, or the name of one under config/"),
        duration=("", "Simulated seconds; by default the scenario's"),
        out=("", "Folder for the results; by default under runs/"),
        rviz=("false", "Also start RViz and robot_state_publisher"),
    )
