"""Which of our inputs each of theirs becomes. Every one is either placed or named as dropped."""

from collections.abc import Callable

from eiae_localization.recordings.robot_localization.draft import Draft
from eiae_localization.recordings.robot_localization.inputs import Input, listed, read_inputs
from eiae_localization.recordings.robot_localization.sections import Nodes

# These are patterns for the names of topics.
_GNSS = "gps|gnss|navsat|ublox|rtk"
_NAVSAT_OUTPUT = r"odom\w*[/_](gps|gnss)\w*$"
_FILTER_OUTPUT = r"odometry/(local|filtered)\w*$"
_WHEELS = "wheel|encoder|drive|controller|vehicle"
_NOT_WHEELS = "(?<![a-z])([vl]i?o(?![a-z])|vis|cam|zed|t265|laser|scan|icp|rf2o|rtab)|lidar|slam"

_IMU_FIELDS = {"roll", "pitch", "vroll", "vpitch", "vyaw", "ax", "ay", "az"}
_PLANAR_MOTION = {"x", "y", "yaw", "vx", "vy", "vyaw"}
_NO_PLACE = {
    "odom": "there is room for two receivers and two odometries",
    "pose": "there is room for one pose in the map frame and one second odometry",
    "twist": "there is room for the wheels and one second odometry",
    "imu": "there is room for one IMU and one heading from two antennas",
}


class Routing:
    def __init__(self, nodes: Nodes, draft: Draft) -> None:
        self._nodes, self._draft = nodes, draft
        self._left = self._gathered()
        self.has_fixes = self._place_fixes()
        self.has_map_pose = self._place_map_pose()
        self._place_receiver_extras()
        self._place_imu()
        self._place_odometries()
        for item in self._left:
            usable = item.kind == "imu" or item.has_position or item.has_speed
            cause = _NO_PLACE[item.kind] if usable else "it gives neither a position nor a speed"
            self._note(f"{item} is dropped, with its {listed(item.fields)}: {cause}")

    def _gathered(self) -> list[Input]:
        """The inputs of both filters. Where both have one, the global filter's use of it counts."""
        nodes, inputs = self._nodes, dict[tuple[str, str], Input]()
        for section in nodes.filters:
            earlier = set(inputs)
            for item in read_inputs(section, section is nodes.global_filter):
                key = (item.kind, item.topic.strip("/"))
                if not item.fields:
                    self._note(f"{item} is dropped: its {item.name}_config selects nothing")
                elif item.in_map and nodes.local_filter and item.is_named(_FILTER_OUTPUT):
                    self._note(f"{item} is the local filter's output; its inputs are used instead")
                elif key not in inputs:
                    inputs[key] = item
                elif key not in earlier:  # One filter may list a topic twice, in two roles.
                    self._note(f"{item} is taken as one input with {inputs[key].name}")
                    inputs[key] = inputs[key]._replace(fields=inputs[key].fields | item.fields)
                elif more := item.fields - inputs[key].fields:
                    self._note(
                        f"{item}: the {listed(more)} of {section.name} alone is not followed"
                    )
        if bare := [item.name for item in inputs.values() if not item.has_config]:
            self._note(f"no *_config says what to fuse of {', '.join(bare)}, so the usual is taken")
        return list(inputs.values())

    def _place_fixes(self) -> bool:
        def by_name(item: Input) -> bool:
            gives_place = not item.has_config or (
                item.has_position and (item.in_map or not item.has_speed)
            )
            is_gnss = gives_place and item.is_named(_GNSS) and not item.is_named(_WHEELS)
            return item.kind == "odom" and (is_gnss or item.is_named(_NAVSAT_OUTPUT))

        def by_use(item: Input) -> bool:
            """navsat_transform gives a position and nothing else."""
            is_likely = item.in_map or self._nodes.navsat is not None
            is_bare = item.kind == "odom" and item.fields <= {"x", "y", "z"} and not item.by_change
            is_other = item.is_named(f"{_WHEELS}|{_NOT_WHEELS}")
            return is_likely and is_bare and item.has_position and not is_other

        first = self._take(by_name) or self._take(by_use)
        for item, ours in ((first, "gps/fix"), (self._take(by_name), "gps2/fix")):
            if item:
                self._note(
                    f"{item} is taken for the output of a navsat_transform: give {ours} the "
                    "NavSatFix topic that it read"
                )
                if item.by_change:
                    self._note(f"{item} is differential or relative there, and absolute here")
        return first is not None

    def _place_map_pose(self) -> bool:
        item = self._take(
            lambda one: one.kind == "pose" and one.in_map and one.has_position and not one.by_change
        )
        if item is None:
            return False
        self._draft.values |= {"fuse_pose": True} if self.has_fixes else {"position_source": "pose"}
        self._place(item, "pose", {"x", "y", "yaw"})
        if "yaw" not in item.fields:
            self._note(f"{item}: its yaw is used too, wherever it states a variance")
        return True

    def _place_receiver_extras(self) -> None:
        """The receiver's velocity, and its heading from two antennas."""
        if not self.has_fixes:
            return
        if item := self._take(lambda one: one.kind == "twist" and one.is_named(f"{_GNSS}|fix_vel")):
            self._place(item, "gps/velocity", {"vx", "vy"})
            self._note(f"{item} is taken for the receiver's velocity, with x east and y north")
        if item := self._take(
            lambda one: (
                one.kind in ("imu", "pose")
                and one.has_true_yaw
                and one.fields <= {"roll", "pitch", "yaw"}
                and one.is_named(f"{_GNSS}|heading")
            )
        ):
            self._draft.values["gps_heading_type"] = item.kind
            self._place(item, "gps/heading", {"yaw"})
            self._note(f"{item} is taken for a heading from two antennas: set baseline_yaw")

    def _place_imu(self) -> None:
        item = self._take(lambda one: one.kind == "imu" and "vyaw" in one.fields)
        if not (item := item or self._take(lambda one: one.kind == "imu")):
            return
        self._place(item, "imu/data", {"yaw", *_IMU_FIELDS})
        if item.has_true_yaw:
            self._draft.values["use_imu_heading"] = True
        elif "yaw" in item.fields:
            self._note(f"{item}: its yaw is differential or relative, so the gyro stands in for it")
        self._note_unselected(item, {"vyaw"}, "gyro", "gyro_scale")
        self._note_unselected(item, {"ax", "ay"}, "accelerometer", "accel_scale")

    def _place_odometries(self) -> None:
        def moves(item: Input) -> bool:
            return item.has_speed or item.has_position

        def may_be_wheels(item: Input) -> bool:
            return moves(item) and item.kind != "pose" and not item.is_named(_NOT_WHEELS)

        def unlikeliness(item: Input) -> tuple[bool, ...]:
            return (
                not item.is_named(_WHEELS),
                item.is_named(_GNSS),
                item.kind != "odom",
                not item.has_speed,
            )

        likeliest = min(filter(may_be_wheels, self._left), key=unlikeliness, default=None)
        if wheels := self._take(lambda one: one is likeliest):
            if wheels.kind == "twist":
                self._draft.values["speed_source"] = "twist_with_covariance"
            self._place_motion(wheels, wheels.kind)
            self._note_unselected(wheels, {"yaw", "vyaw"}, "yaw rate", "yaw_rate_scale")
            if not wheels.has_speed:
                self._note(f"{wheels}: its twist is used in place of its pose, if it is filled")
        # A second pose in the map frame is no odometry, since it leaps whenever it is corrected.
        if second := self._take(
            lambda one: moves(one) and (one.kind != "pose" or one.by_change or not one.in_map)
        ):
            source = {"pose": "pose", "twist": "twist_with_covariance"}.get(second.kind)
            self._draft.values["odom2_source"] = source or (
                "odom" if second.has_speed else "odom_pose"
            )
            self._place_motion(second, "odom2")

    def _place_motion(self, item: Input, ours: str) -> None:
        self._place(item, ours, _PLANAR_MOTION)
        if item.has_position and not item.by_change and (item.in_map or item.kind == "pose"):
            self._note(
                f"{item}: its pose is absolute there, and only its motion is used here. If it is "
                "in the map frame, send it to `pose` as PoseWithCovarianceStamped and set fuse_pose"
            )

    def _place(self, item: Input, ours: str, used: set[str]) -> None:
        self._draft.topics[ours] = item.topic
        if unused := item.fields - used:
            self._note(f"{item}: its {listed(unused)} is dropped")

    def _note_unselected(self, item: Input, fields: set[str], part: str, scale: str) -> None:
        """What a fixed covariance made harmful there is checked and calibrated here."""
        if not item.fields & fields:
            self._note(f"{item}: its {part} is used too, unless you set {scale} to 0")

    def _take(self, fits: Callable[[Input], bool]) -> Input | None:
        if item := next(filter(fits, self._left), None):
            self._left.remove(item)
        return item

    def _note(self, text: str) -> None:
        self._draft.notes.append(text)
