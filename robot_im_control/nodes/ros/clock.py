"""The global `/clock`, which `im_plant` publishes unless another simulator does."""

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from robot_im_control.nodes.ros import wire

_TOPIC = "/clock"


class SharedClock:
    """Two clocks on one topic make time jump for all who use it, so ours gives way, for good."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(Clock, _TOPIC, wire.RELIABLE)
        self._running = False

    def publish(self, stamp_ns: int) -> None:
        """Time zero is left out: the wait for the first command is our time to discover others."""
        if stamp_ns and not self._running:
            self.look()
            self._running = True
        if self._publisher and self._running:
            self._publisher.publish(wire.pack_stamp(stamp_ns))

    def look(self) -> None:
        """Call now and then. Of two `im_plant`s, the one that is running keeps the topic."""
        node = self._node
        if not self._publisher or node.count_publishers(_TOPIC) < 2:
            return
        names = [each.node_name for each in node.get_publishers_info_by_topic(_TOPIC)]
        strangers = [name for name in names if name not in (node.get_name(), wire.UNKNOWN_NODE)]
        if strangers or not self._running:
            node.destroy_publisher(self._publisher)
            self._publisher = None
            node.get_logger().info(f"another simulator has {_TOPIC}, so this one leaves it alone")
