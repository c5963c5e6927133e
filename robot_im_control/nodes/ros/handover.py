"""How the controller and the watchdog agree on who commands the arm.

Three topics under the controller's name:

- `safe_setup`, latched JSON: the model, topics and limits. The watchdog has no copy to get wrong.
- `heartbeat`, from the control thread: a `Beat`. Each activation or reset has a new epoch.
- `takeover`, from the watchdog: [its setup's checksum, the epoch that it took over or 0, its last
  command...]. The checksum is 0 until it is ready.

The watchdog commands from the end of an epoch's heartbeats until a new epoch begins. The
controller is silent while the watchdog says that it has the present epoch. A controller says
nothing on these topics unless it owns the arm, since a second launch has the same names.
"""

import json
import math
import time
import zlib
from typing import NamedTuple

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray, String

from robot_im_control.arrays import Array
from robot_im_control.controller import Supervisor
from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.direct import Inputs, newest
from robot_im_control.settings.declared import CONTROLLER, ENGAGEMENT, INTERFACE, MODEL, SAFETY
from robot_im_control.settings.parameter import Values

BEAT = 0.02  # s between heartbeats, and between the watchdog's notices
_WATCHDOG_GONE = 0.3  # s
_HEAD = 7  # values in a heartbeat before those of the joints
SETUP = (*MODEL, *INTERFACE, *SAFETY, *ENGAGEMENT, CONTROLLER.find("encoder_resolution"))


class Beat(NamedTuple):
    """The payload comes with the load, which depends on it."""

    epoch: float
    commanding: bool  # or else leaving
    engaged: bool
    load: Array
    live: Values

    @classmethod
    def of(cls, epoch: float, commanding: bool, supervisor: Supervisor) -> "Beat":
        return cls(epoch, commanding, supervisor.mode.engaged, supervisor.load, supervisor.values)

    def pack(self) -> bytes:
        live = self.live
        head = [*self[:3], live["payload.mass"], *live["payload.com"]]
        return wire.pack_array(np.concatenate([head, self.load]))

    @classmethod
    def unpack(cls, data: bytes) -> "Beat | None":
        numbers = wire.unpack_array(data)
        if len(numbers) <= _HEAD or not np.isfinite(numbers).all():
            return None
        epoch, commanding, engaged, mass, *com = numbers[:_HEAD].tolist()
        live = {"payload.mass": mass, "payload.com": com}
        return cls(epoch, bool(commanding), bool(engaged), numbers[_HEAD:], live)


def checksum(setup: str) -> float:
    return float(zlib.crc32(setup.encode()))


class Handover:
    """The controller's side."""

    def __init__(self, node: Node, inputs: Inputs) -> None:
        self._setup = node.create_publisher(String, "~/safe_setup", wire.LATCHED)
        self._heartbeat = node.create_publisher(Float64MultiArray, "~/heartbeat", wire.LATEST)
        self._take = inputs.subscribe(Float64MultiArray, "~/takeover", wire.LATEST)
        self._checksum = self._epoch = self._taken = 0.0
        self._heard = self._beaten = -math.inf
        self._command: Array | None = None
        self._described = self._told = ""
        self.begun = False  # whether there has been a heartbeat

    def describe(self, values: Values, names: Values) -> None:
        """`names` replace the topics' names: the watchdog does not have our remappings."""
        setup = {k: v for k, v in values.items() if any(p.matches(k) for p in SETUP)}
        self._described = json.dumps(setup | names | {"engage": False})

    def tell_setup(self) -> None:
        """Send what `describe` was given, if that is new."""
        if (text := self._described) is not self._told:
            self._told, self._checksum = text, checksum(text)
            self._setup.publish(String(data=text))

    def new_epoch(self) -> None:
        self._epoch, self._beaten = float(time.time_ns() // 1000), -math.inf

    def listen(self, now: float) -> None:
        data = newest(self._take)
        if data is not None and len(notice := wire.unpack_array(data)) >= 2:
            if notice[0] == self._checksum != 0:
                self._heard = now
            self._taken, self._command = notice[1], notice[2:] if notice[1] else None

    def watched(self, now: float) -> bool:
        return now - self._heard < _WATCHDOG_GONE

    def overruled(self, now: float) -> bool:
        return self._taken == self._epoch and self.watched(now)

    def watchdog_command(self, now: float) -> Array | None:
        """What the watchdog is sending, if it is."""
        return self._command if self.watched(now) else None

    def due(self, now: float) -> bool:
        return now - self._beaten >= BEAT

    def beat(self, now: float, supervisor: Supervisor, commanding: bool = True) -> None:
        self._beaten, self.begun = now, True
        self._heartbeat.publish(Beat.of(self._epoch, commanding, supervisor).pack())
