"""A node's status on `/diagnostics`."""

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
Health = tuple[bytes, str, dict[str, str]]


class Diagnostics:
    """One status on `/diagnostics`. A change of its message also goes to the log."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._status = DiagnosticStatus(name=node.get_fully_qualified_name())
        self._array = DiagnosticArray(status=[self._status])
        self._pairs: dict[str, KeyValue] = {}

    def publish(self, level: bytes, message: str, details: dict[str, str]) -> None:
        status, logger = self._status, self._node.get_logger()
        if message != status.message:
            if level == ERROR:
                logger.error(message)
            elif level == WARN:
                logger.warning(message)
            else:
                logger.info(message)
        status.level, status.message = level, message
        if details.keys() != self._pairs.keys():
            self._pairs = {key: KeyValue(key=key) for key in details}
            status.values = list(self._pairs.values())
        for key, value in details.items():
            self._pairs[key].value = value
        self._array.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(self._array)
