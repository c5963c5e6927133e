"""Carries the claims of `engagement.ownership`, on one topic for all controllers and watchdogs."""

from functools import lru_cache

from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import String

from robot_im_control.nodes.engagement.ownership import Claim, Ownership
from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.direct import Inputs

TOPIC = "/_robot_im_control/claims"


class Claims:
    def __init__(self, node: Node, inputs: Inputs, ownership: Ownership) -> None:
        self._ownership = ownership
        self._publisher = node.create_publisher(String, TOPIC, wire.STATES)
        self._take = inputs.subscribe(String, TOPIC, wire.STATES)

    def exchange(self, now: float, rank: int, resources: tuple[str, ...]) -> None:
        """Hear the others, bring `ownership` up to date, and repeat our own claim."""
        while (data := self._take()) is not None:
            if claim := _read(data):
                self._ownership.hear(claim, now)
        if text := self._ownership.update(now, rank, resources):
            self._publisher.publish(String(data=text))


@lru_cache(maxsize=64)  # a claim seldom changes
def _read(data: bytes) -> Claim | None:
    return Claim.read(deserialize_message(data, String).data)
