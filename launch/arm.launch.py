"""Runs im_controller and im_watchdog on a real arm. Read docs/real-arm.md first."""

from launch import LaunchDescription

from robot_im_control.nodes import launching


def generate_launch_description() -> LaunchDescription:
    return launching.describe(
        launching.arm,
        profile=(None, "A parameter file, or the name of one under config/, such as ur_position"),
        bringup=("", "A new file: calibrate, engage, learn the tones, and save the profile there"),
        namespace=("", "The driver's namespace"),
        prefix=("", "The driver's prefix of joint and frame names"),
        urdf=("", "A URDF or xacro file; by default the profile's, or the latched topic"),
        tool_frame=("", "The regulated frame; by default the profile's"),
        rate_hz=("", "The rate of the joint states; by default the profile's"),
        dry_run=("", "true computes and reports commands but sends none"),
        engage=("", "true switches the driver to our commands once all checks pass"),
        engagement=("", "always, controller_manager or topic; by default the profile's"),
        guard=("", "true sends efforts through a controller that holds the arm if they stop"),
        watchdog=("true", "false if im_watchdog runs elsewhere, as on the driver's computer"),
        rviz=("false", "Also start RViz, and robot_state_publisher if the model is a file"),
    )
