"""Generate into this virtual environment the ROS interfaces that have no wheels.

Only the names and fields that the node uses are written out, which is all that DDS matches on.
Packages that already import are left alone. First: pip install -r scripts/generators.txt
"""

import importlib.util
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from eiae_localization.recordings.bags.message_types import GPS_FIELDS

# Each package with the packages that it depends on, and its definitions.
PACKAGES = {
    "tf2_msgs": (
        ["geometry_msgs"],
        {"msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms"},
    ),
    "gps_msgs": (
        ["std_msgs"],
        {f"msg/{name}.msg": "\n".join(fields) for name, fields in GPS_FIELDS.items()},
    ),
    "geographic_msgs": (
        ["geometry_msgs"],
        {
            "msg/GeoPoint.msg": "float64 latitude\nfloat64 longitude\nfloat64 altitude",
            "msg/GeoPose.msg": "GeoPoint position\ngeometry_msgs/Quaternion orientation",
        },
    ),
    "robot_localization": (
        ["geometry_msgs", "geographic_msgs"],
        {
            "srv/FromLL.srv": "geographic_msgs/GeoPoint ll_point\n---\n"
            "geometry_msgs/Point map_point",
            "srv/FromLLArray.srv": "geographic_msgs/GeoPoint[] ll_points\n---\n"
            "geometry_msgs/Point[] map_points",
            "srv/ToLL.srv": "geometry_msgs/Point map_point\n---\ngeographic_msgs/GeoPoint ll_point",
            "srv/SetDatum.srv": "geographic_msgs/GeoPose geo_pose\n---",
            "srv/SetPose.srv": "geometry_msgs/PoseWithCovarianceStamped pose\n---",
        },
    ),
}

MANIFEST = """<?xml version="1.0"?>
<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>The part of {name} that eiae_localization uses</description>
  <maintainer email="maintainers@example.invalid">eiae_localization</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""

CMAKE = """cmake_minimum_required(VERSION 3.21)
project({name})
foreach(package ament_cmake rosidl_default_generators service_msgs {depends})
  find_package(${{package}} REQUIRED)
endforeach()
# The wheels name the Python and numpy include folders of the machine that built them.
get_directory_property(targets IMPORTED_TARGETS)
list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
set_target_properties(${{targets}} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
rosidl_generate_interfaces({name} {files} DEPENDENCIES {depends})
ament_package()
"""


def generate(name: str, source: Path) -> None:
    depends, definitions = PACKAGES[name]
    files = {
        "package.xml": MANIFEST.format(name=name),
        "CMakeLists.txt": CMAKE.format(
            name=name, depends=" ".join(depends), files=" ".join(definitions)
        ),
        **definitions,
    }
    for file, text in files.items():
        (source / file).parent.mkdir(exist_ok=True)
        (source / file).write_text(text + "\n")
    build = source / "build"
    options = [
        f"-DCMAKE_INSTALL_PREFIX={sys.prefix}",
        f"-DCMAKE_PREFIX_PATH={sys.prefix}",
        f"-DPython3_EXECUTABLE={sys.executable}",
        "-DBUILD_TESTING=OFF",
    ]
    for arguments in (
        ["-S", source, "-B", build, *options],
        ["--build", build, "--parallel", str(os.cpu_count() or 1)],
        ["--install", build],
    ):
        subprocess.run(
            ["cmake", *arguments],
            env={**os.environ, "AMENT_PREFIX_PATH": sys.prefix},
            check=True,
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )


def main() -> None:
    if sys.prefix == sys.base_prefix:
        sys.exit("Run this with the Python of a virtual environment.")
    for name in PACKAGES:
        if importlib.util.find_spec(name):
            continue
        print(f"Generating {name}", flush=True)
        try:
            with tempfile.TemporaryDirectory() as source:
                generate(name, Path(source))
        except FileNotFoundError:
            sys.exit(f"Cannot generate {name}: cmake is not installed.")
        except subprocess.CalledProcessError as error:
            sys.exit(f"{error.stdout[-3000:]}\nCannot generate {name}.")


if __name__ == "__main__":
    main()
