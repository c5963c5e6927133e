"""Packaging, for pip and for colcon. Both read the version and the maintainer from package.xml."""

import xml.etree.ElementTree as ET
from glob import glob

from setuptools import find_packages, setup

NAME = "robot_im_control"
package = ET.parse("package.xml").getroot()

# Community builds of ROS 2 Jazzy. They are an extra, because a sourced ROS brings its own.
STANDALONE = [
    "ros-jazzy-rclpy[fastrtps]==7.1.6",
    "ros-jazzy-diagnostic-msgs==5.3.6",
    "ros-jazzy-geometry-msgs==5.3.6",
    "ros-jazzy-lifecycle-msgs==2.0.3",
    "ros-jazzy-rosgraph-msgs==2.0.3",
    "ros-jazzy-sensor-msgs==5.3.6",
    "ros-jazzy-std-msgs==5.3.6",
    "ros-jazzy-std-srvs==5.3.6",
    "ros-jazzy-trajectory-msgs==5.3.6",
    "ros-jazzy-visualization-msgs==5.3.6",
    "pin>=2.7",
    "xacro",
]

setup(
    name=NAME,
    version=package.findtext("version"),
    description=package.findtext("description"),
    maintainer=package.findtext("maintainer"),
    maintainer_email=package.find("maintainer").get("email"),
    license=package.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={f"{NAME}.simulation.report": ["*.html", "*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*.*")),
        (f"share/{NAME}/config/controller_manager", glob("config/controller_manager/*")),
        (f"share/{NAME}/config/moveit", glob("config/moveit/*")),
        (f"share/{NAME}/urdf", glob("urdf/*")),
        # `ros2 run` looks here. Each forwards to the entry point of its name in bin/.
        (f"lib/{NAME}", glob("scripts/*")),
    ],
    # Pinocchio and xacro are not here: a sourced ROS provides them under other names than pip's.
    install_requires=["numpy", "scipy", "matplotlib", "PyYAML"],
    extras_require={
        "standalone": STANDALONE,
        "bags": ["rosbags>=0.11"],
        "test": ["pytest"],
        "dev": [
            "pytest",
            "pytest-xdist>=3.2",
            "hypothesis",
            "mujoco",
            "example-robot-data",
            "rosbags>=0.11",
            "playwright",
            "build",
            "ruff==0.17.8",
            "mypy==2.5.0",
            "types-PyYAML",
        ],
    },
    entry_points={
        "console_scripts": [
            f"robot-im = {NAME}.cli.main:main",
            *(
                f"im_{node} = {NAME}.nodes.main:{node}"
                for node in ("controller", "plant", "disturbance", "watchdog")
            ),
        ]
    },
)
