"""Short-lived parameter clients. Each is a new DDS participant, as each `ros2 param get` is."""

import sys
import time

import rclpy
from rcl_interfaces.srv import GetParameters
from rclpy.executors import SingleThreadedExecutor


def visit() -> bool:
    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    node, executor = (
        rclpy.create_node("visitor", context=context),
        SingleThreadedExecutor(context=context),
    )
    executor.add_node(node)
    client = node.create_client(GetParameters, "im_controller/get_parameters")
    deadline = time.monotonic() + 10.0
    while not client.service_is_ready() and time.monotonic() < deadline:
        time.sleep(0.01)
    future = client.call_async(GetParameters.Request(names=["rate_hz"]))
    executor.spin_until_future_complete(future, timeout_sec=5.0)
    executor.shutdown()
    node.destroy_node()
    context.shutdown()
    return future.done()


if __name__ == "__main__":
    print(sum(visit() for _ in range(int(sys.argv[1]))))
