"""The model's text: from the parameters, or from the `robot_description` topic as it changes."""

from collections.abc import Callable

from rclpy.node import Node
from std_msgs.msg import String

from robot_im_control.controller import Controller
from robot_im_control.nodes.ros import wire
from robot_im_control.robot.build import urdf_text
from robot_im_control.settings.parameter import Values

CHANGED = "robot_description has changed, but the old model is in use: ~/reset takes the new one"


class ModelSource:
    """`on_first` is called when the topic's first model comes, and `on_change` after each other."""

    def __init__(
        self,
        node: Node,
        values: Values,
        on_first: Callable[[], None],
        on_change: Callable[[], None],
    ) -> None:
        self._on_first, self._on_change = on_first, on_change
        self._newest: str | None = None
        self._used: str | None = None
        self.topic = ""
        if not (values["urdf"] or values["robot_description"]) and values["tool_frame"]:
            self.topic = node.resolve_topic_name("robot_description")
            node.create_subscription(String, "robot_description", self._on_model, wire.LATCHED)

    @property
    def changed(self) -> bool:
        return self._used is not None and self._newest != self._used

    def build(self, values: Values) -> Controller:
        """From here on the model is text, so that editing its file cannot change it."""
        given = values | ({"robot_description": self._newest} if self._newest else {})
        text = urdf_text(given) if given["tool_frame"] else None
        return Controller(given | {"urdf": None, "robot_description": text})

    def use(self, controller: Controller | None) -> None:
        self._used = controller.values["robot_description"] if controller and self.topic else None
        self._on_change()

    def discard(self) -> None:
        """Forget a new model that cannot be used."""
        self._newest = self._used
        self._on_change()

    def _on_model(self, message: String) -> None:
        first, self._newest = self._newest is None, message.data
        (self._on_first if first else self._on_change)()
