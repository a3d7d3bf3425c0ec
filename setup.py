from pathlib import Path

from setuptools import find_packages, setup

NAME = "eiae_localization"
MESSAGES = ("diagnostic", "geometry", "nav", "sensor", "visualization")


def shared(folder):
    return f"share/{NAME}/{folder}", sorted(str(path) for path in Path(folder).glob("*.*"))


setup(
    name=NAME,
    version="0.1.0",
    description="GNSS, IMU and wheel fusion for ROS 2 that reports its own error",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[f"{NAME}*"]),
    package_data={"": ["py.typed", "*.html", "*.j2", "*.css", "templates/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        shared("launch"),
        shared("config"),
        shared("examples"),
        shared("sim/worlds"),
    ],
    install_requires=["numpy>=1.21", "PyYAML"],
    extras_require={
        "tools": [
            "duckdb>=1.1",
            "gpxpy",
            "jinja2",
            "joblib>=1.4",
            "matplotlib>=3.7",
            "plotly>=5.15",
            "pynmea2",
            "pyubx2>=1.4",
            "rosbags>=0.11",
            "scikit-learn",
            "scipy>=1.8",
            "tqdm",
        ],
        "dask": ["dask[distributed]"],
        # ROS 2 Jazzy itself, for a machine that has none. Never install it beside a real ROS.
        "ros": [
            "ros-jazzy-rclpy[fastrtps]==7.1.6",
            "ros-jazzy-std-srvs==5.3.6",
            *(f"ros-jazzy-{kind}-msgs==5.3.6" for kind in MESSAGES),
        ],
        "dev": [
            "evo",
            "filterpy",
            "hypothesis",
            "import-linter",
            "mcap-ros2-support",
            "mypy",
            "playwright",
            "psutil",
            "pymap3d",
            "pyproj",
            "pytest>=7,<8.4",  # Jazzy's launch_pytest fails on 8.4
            "pytest-xdist>=3.8",
            "ruff",
            "types-PyYAML",
        ],
        "test": ["pytest"],  # colcon looks here to choose its test runner
    },
    entry_points={
        "console_scripts": [
            f"eiae = {NAME}.cli:main",
            f"eiae_node = {NAME}.cli:node_main",
        ]
    },
)
