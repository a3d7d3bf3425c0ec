"""Rows of rosbag2's `messages` table, straight from the pages of a damaged SQLite file.

SQLite reaches rows through a tree, whose upper pages often lie in the part that is lost.
The format is at https://www.sqlite.org/fileformat2.html.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO

_TABLE_LEAF = b"\x0d"
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}  # by serial type
_MAX_MESSAGE_BYTES = 1 << 18  # larger ones are pictures and point clouds


def rows_of_page(file: BinaryIO, number: int, page_bytes: int) -> Iterator[tuple[int, int, bytes]]:
    """Log time, topic id and data. A page of any other kind, or a torn one, gives none."""
    page = _page(file, number, page_bytes)
    if len(page) < page_bytes or not page.startswith(_TABLE_LEAF):
        return
    with suppress(struct.error, IndexError, ValueError):
        (count,) = struct.unpack_from(">H", page, 3)
        for at in struct.unpack_from(f">{count}H", page, 8):
            if row := _row(_payload(file, page, at)):
                yield row


def _page(file: BinaryIO, number: int, page_bytes: int) -> bytes:
    file.seek((number - 1) * page_bytes)
    return file.read(page_bytes)


def _payload(file: BinaryIO, page: bytes, at: int) -> bytes:
    size, at = _varint(page, at)
    _, at = _varint(page, at)  # the row's id
    most, least = len(page) - 35, (len(page) - 12) * 32 // 255 - 23
    if size <= most:
        return page[at : at + size]
    local = least + (size - least) % (len(page) - 4)
    end = at + (local if local <= most else least)
    payload, following = page[at:end], int.from_bytes(page[end : end + 4], "big")
    while following and len(payload) < size <= _MAX_MESSAGE_BYTES:
        overflow = _page(file, following, len(page))
        payload, following = payload + overflow[4:], int.from_bytes(overflow[:4], "big")
    return payload[:size]


def _row(payload: bytes) -> tuple[int, int, bytes] | None:
    """A record of the shape (id, integer, integer, blob), which only `messages` has."""
    header_bytes, id_type, topic_type, time_type = payload[:4]
    data_type, at = _varint(payload, 4)
    if id_type or at != header_bytes or not {topic_type, time_type} <= _INTEGER_BYTES.keys():
        return None
    values = []
    for kind in (topic_type, time_type):
        end = at + _INTEGER_BYTES[kind]
        values.append(1 if kind == 9 else int.from_bytes(payload[at:end], "big", signed=True))
        at = end
    return (values[1], values[0], payload[at:]) if data_type == 12 + 2 * len(payload[at:]) else None


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    while data[at] & 0x80:
        value, at = (value | data[at] & 0x7F) << 7, at + 1
    return value | data[at], at + 1
