from pathlib import Path

from setuptools import find_packages, setup

NAME = "eiae_localization"


def shared(folder):
    return f"share/{NAME}/{folder}", sorted(str(path) for path in Path(folder).glob("*.*"))


setup(
    name=NAME,
    version="0.1.0",
    description="GNSS, IMU and wheel fusion for ROS 2 that reports its own error",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[f"{NAME}*"]),
    package_data={NAME: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        shared("launch"),
        shared("config"),
    ],
    install_requires=["numpy", "PyYAML"],
    entry_points={"console_scripts": [f"eiae = {NAME}.cli:main"]},
)
