"""The three usual message types, straight from their bytes to measurements.

Building rosbags' message objects takes longer than the filter does. These give what
`localizer.messages` gives, and raise ValueError or struct.error for anything unusual.
"""

from collections.abc import Callable
from struct import Struct

from eiae_localization.localizer import messages
from eiae_localization.localizer.frames.rotations import yaw_of
from eiae_localization.localizer.measurements import Fix, Imu, Measurement, Wheels
from eiae_localization.recordings.bags import message_types as types

_CDR_LITTLE_ENDIAN = b"\0\1"
# Both encodings spend four bytes first: CDR on its byte order, ROS 1 on a sequence number.
_HEADER = Struct("<4xiII")  # seconds, nanoseconds, length of frame_id
_LENGTH = Struct("<I")
_STATUS = Struct("<b")
# Of each covariance, only the cells that are used.
_FIX = Struct("<3d 2d16xd24xd B")
_IMU = Struct("<4d d56xd 3d d56xd 3d d64x")
_ODOMETRY = Struct("<2d8x4d288x 6d d272xd")
# An unpacker stands in only for these. Another sensor may read the same type in its own way.
CONVERTERS = (messages.from_nav_sat_fix, messages.from_imu, messages.from_odometry)


class Unpacker:
    def __init__(self, ros1: bool) -> None:
        self._ros1 = ros1
        self.by_type: dict[str, Callable[[bytes, float], Measurement]] = {
            types.NAV_SAT_FIX: self._fix,
            types.IMU: self._imu,
            types.ODOMETRY: self._odometry,
        }

    def _fix(self, data: bytes, received_s: float) -> Fix:
        stamp_s, frame_id, at = self._header(data)
        (status,) = _STATUS.unpack_from(data, at)
        cells = self._last(_FIX, data, self._aligned(at + 1, 2) + 2)
        lat, lon, alt, ee, en, nn, uu, covariance_type = cells
        more = (status, frame_id, uu, False, covariance_type)
        return Fix(stamp_s, received_s, lat, lon, alt, (ee, en, nn), *more)

    def _imu(self, data: bytes, received_s: float) -> Imu:
        stamp_s, frame_id, at = self._header(data)
        cells = self._last(_IMU, data, at)
        return Imu(
            stamp_s,
            received_s,
            None if cells[9] == -1.0 else cells[6:9],
            None if cells[14] == -1.0 else cells[11:14],
            None if cells[4] == -1.0 else cells[:4],
            cells[10],
            cells[14],
            cells[5],
            frame_id,
        )

    def _odometry(self, data: bytes, received_s: float) -> Wheels:
        stamp_s, _, at = self._header(data)
        at = self._aligned(at, 4)
        end = at + 4 + _LENGTH.unpack_from(data, at)[0]
        cells, child = self._last(_ODOMETRY, data, end), data[at + 4 : end].decode().rstrip("\0")
        speed, lateral, _, _, _, yaw_rate, speed_var, yaw_rate_var = cells[6:]
        more = (yaw_of(cells[2:6]), cells[:2], child, cells[8:11])
        return Wheels(stamp_s, received_s, speed, yaw_rate, speed_var, yaw_rate_var, lateral, *more)

    def _header(self, data: bytes) -> tuple[float, str, int]:
        """The stamp, the frame_id, and where the next field starts."""
        if not (self._ros1 or data.startswith(_CDR_LITTLE_ENDIAN)):
            raise ValueError
        seconds, nanoseconds, length = _HEADER.unpack_from(data)
        end = _HEADER.size + length
        return seconds + nanoseconds * 1e-9, data[_HEADER.size : end].decode().rstrip("\0"), end

    def _aligned(self, at: int, size: int) -> int:
        return at if self._ros1 else at + (4 - at) % size

    def _last(self, fields: Struct, data: bytes, at: int) -> tuple:
        """The fields that end the message. CDR may pad it to a multiple of four."""
        at = self._aligned(at, 8)
        if len(data) - at - fields.size > 3:
            raise ValueError
        return fields.unpack_from(data, at)
