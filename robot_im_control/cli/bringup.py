"""`robot-im bringup`: from a launched controller to an engaged one that cancels the tones."""

import argparse
from functools import partial

from robot_im_control.cli.calibrate import Progress, add_profile_arguments, stoppable

HELP = (
    "Have the running controller calibrate its arm, which moves it, apply the result, engage and "
    "learn the tones, and save all that as a profile. Exits with 1 if a step fails."
)
add_arguments = add_profile_arguments


def run(args: argparse.Namespace) -> int:
    from robot_im_control.calibration.saving import CalibratedProfile
    from robot_im_control.nodes.bringup import bring_up
    from robot_im_control.nodes.remote import remote_controller
    from robot_im_control.settings.files import read_sections

    file = CalibratedProfile(args.out, read_sections(args.profile, args.param))
    with stoppable(), remote_controller(args.namespace, file, Progress()) as controller:
        bring_up(controller, file, partial(print, flush=True))
    return 0
