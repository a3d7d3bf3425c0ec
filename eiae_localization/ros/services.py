"""What an operator or Nav2 may ask of the node, under robot_localization's names."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import Point, PoseWithCovarianceStamped
from rclpy.node import Node
from std_srvs.srv import Empty

from eiae_localization.errors import InputError
from eiae_localization.estimation.interface import Pose
from eiae_localization.localizer.frames.rotations import yaw_of
from eiae_localization.localizer.geodesy import Datum, MapFrame
from eiae_localization.localizer.inputs.fix import MAX_RANGE_M
from eiae_localization.localizer.localizer import Localizer
from eiae_localization.localizer.messages import quaternion
from eiae_localization.localizer.settings import Settings
from eiae_localization.ros import qos

try:
    from robot_localization import srv as peer_services
except ImportError:
    peer_services = None

# For a pose that states no variance, RViz's own defaults.
_POSE_SIGMA_M = 0.5
_POSE_YAW_SIGMA_RAD = math.radians(15.0)
_MAP_RADIUS_M = 5e6  # the map plane covers less than a hemisphere
_NOWHERE_M = -1e7


class Services:
    """`after_change` is called when the pose or the map frame may have jumped."""

    def __init__(self, node: Node, localizer: Localizer, after_change: Callable[[], None]) -> None:
        self._localizer = localizer
        self._after_change = after_change
        self._logger = node.get_logger()
        for topic in ("initialpose", "set_pose"):
            qos.subscription(node, PoseWithCovarianceStamped, topic, self._on_pose, 1)
        node.create_service(Empty, "reset", self._reset)
        if peer_services is None:
            self._logger.info("robot_localization's types are absent: no fromLL, toLL or datum")
            return
        node.create_service(peer_services.FromLL, "fromLL", self._from_ll)
        if hasattr(peer_services, "FromLLArray"):  # older releases lack it
            node.create_service(peer_services.FromLLArray, "fromLLArray", self._from_ll_array)
        node.create_service(peer_services.ToLL, "toLL", self._to_ll)
        node.create_service(peer_services.SetDatum, "datum", self._set_datum)
        node.create_service(peer_services.SetPose, "set_pose", self._set_pose)

    def _reset(self, _request: Any, response: Any) -> Any:
        self._localizer.reset()
        self._after_change()
        return response

    def _set_pose(self, request: Any, response: Any) -> Any:
        self._on_pose(request.pose)
        return response

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        frame, map_frame = message.header.frame_id.lstrip("/"), self._localizer.settings.map_frame
        position, covariance = message.pose.pose.position, message.pose.covariance.tolist()
        yaw_rad = yaw_of(quaternion(message.pose.pose.orientation))
        if frame not in ("", map_frame):
            self._logger.warning(f"refused: the pose's frame is '{frame}', not '{map_frame}'")
            return
        sigma_m = _sigma(max(covariance[0], covariance[7]), _POSE_SIGMA_M)
        yaw_sigma_rad = _sigma(covariance[35], _POSE_YAW_SIGMA_RAD)
        pose = Pose(position.x, position.y, yaw_rad, sigma_m, yaw_sigma_rad)
        self._change(self._localizer.set_pose, pose)

    def _set_datum(self, request: Any, response: Any) -> Any:
        point = request.geo_pose.position
        yaw_rad = yaw_of(quaternion(request.geo_pose.orientation))
        datum = Datum(point.latitude, point.longitude, point.altitude)
        self._change(partial(self._seat_map, yaw_rad), datum)
        return response

    def _seat_map(self, true_yaw_rad: float, datum: Datum) -> None:
        """As in robot_localization, the yaw of the x axis counts from true east, in UTM too."""
        Settings(datum=tuple(datum))  # raises for an impossible one
        unturned = MapFrame(datum, projection=self._localizer.settings.map_projection)
        self._localizer.set_datum(datum, true_yaw_rad + unturned.convergence_rad(datum.lon_deg))

    def _change(self, setter: Callable[[Any], None], value: Pose | Datum) -> None:
        try:
            setter(value)
        except InputError as error:
            self._logger.warning(f"refused: {error}")
        else:
            self._logger.info(f"{type(value).__name__.lower()} set by request")
            self._after_change()

    def _from_ll(self, request: Any, response: Any) -> Any:
        response.map_point = self._map_point(request.ll_point)
        return response

    def _from_ll_array(self, request: Any, response: Any) -> Any:
        response.map_points = [self._map_point(point) for point in request.ll_points]
        return response

    def _map_point(self, place: Any) -> Point:
        """The services have no field for failure, and Nav2 takes any answer as a goal.

        Zero is a place to drive to, and NaN crashes NavFn. A point off every map is refused.
        """
        frame, lat_deg, lon_deg = self._localizer.frame, place.latitude, place.longitude
        if frame is None:
            cause = "there is no datum yet; set datum, or wait for the first fix"
        elif not (abs(lat_deg) <= 90.0 and abs(lon_deg) <= 360.0):
            cause = "there is no such place; are latitude and longitude swapped?"
        elif (distance_m := frame.distance_m(lat_deg, lon_deg)) > MAX_RANGE_M:
            cause = f"it is {distance_m / 1e3:.0f} km from the datum; are the two swapped?"
        else:
            east_m, north_m = frame.to_map(lat_deg, lon_deg)
            planar = self._localizer.settings.two_d_mode or not abs(place.altitude) < MAX_RANGE_M
            return Point(
                x=east_m, y=north_m, z=0.0 if planar else place.altitude - frame.datum.alt_m
            )
        self._logger.warning(f"({lat_deg:g}, {lon_deg:g}) is answered as far off the map: {cause}")
        return Point(x=_NOWHERE_M, y=_NOWHERE_M)

    def _to_ll(self, request: Any, response: Any) -> Any:
        frame, point, answer = self._localizer.frame, request.map_point, response.ll_point
        if frame and math.hypot(point.x, point.y) < _MAP_RADIUS_M:
            answer.latitude, answer.longitude = frame.to_geodetic(point.x, point.y)
            answer.altitude = frame.datum.alt_m + point.z
        else:
            self._logger.warning("toLL has no answer: no datum yet, or no such place")
            answer.latitude = answer.longitude = math.nan
        return response


def _sigma(variance: float, default: float) -> float:
    return math.sqrt(min(variance, 1e8)) if variance > 0.0 else default
