"""Polygons as the BOUNDARY elements of a GDS stream, written and read with NumPy.

With whole-number coordinates and no properties, an element is a row of big-endian words of 32 bits:

    word   0          1, 2, 3            4             5 ...           -3, -2             -1
           BOUNDARY   LAYER, DATATYPE    XY's header   x, y, x, y      the first point    ENDEL

A record's header has its length in bytes in the upper half, and its kind in the lower one.

>>> from trimask.geometry.boxes import Boxes
>>> elements = write_elements(Polygons.of_boxes(Boxes.of((0, 0, 4, 2))), layer=11, datatype=101)
>>> parse_elements(elements).bounds().corners()
[(0, 0, 4, 2)]
"""

from __future__ import annotations

import struct
from typing import NamedTuple

import numpy as np

from ...errors import TrimaskError
from ...geometry.polygons import Polygons
from ...runtime.arrays import Counts, Index, nothing, offsets

WORD = ">i4"
_BOUNDARY, _LAYER, _DATATYPE, _ENDEL = 0x00040800, 0x00060D02, 0x00060E02, 0x00041100
_XY = 0x1003
BEGINNING = struct.pack(">II", _BOUNDARY, _LAYER)
"""Of every element."""
_HEAD_WORDS = 4
"""Before the XY record."""
_TAIL_WORDS = 3
_LEAST_ELEMENT = 10
"""Words, with two points."""


def element_limits(polygons: Polygons) -> Index:
    """The byte at which `write_elements` starts each polygon, and where it ends the last."""
    return 4 * offsets(_HEAD_WORDS + 1 + 2 * polygons.size + _TAIL_WORDS)


def write_elements(polygons: Polygons, layer: int, datatype: int) -> bytes:
    """For polygons without holes, each of which fits one record."""
    size, first_point = polygons.size, polygons.start[:-1]
    limits = element_limits(polygons) // 4
    begin, end = limits[:-1], limits[1:]
    words = np.empty(limits[-1], WORD)
    head = np.frombuffer(struct.pack(">IIHIH", _BOUNDARY, _LAYER, layer, _DATATYPE, datatype), WORD)
    for position, word in enumerate(head):
        words[begin + position] = word
    xy_bytes = 4 + 8 * (size + 1)
    words[begin + _HEAD_WORDS] = xy_bytes << 16 | _XY
    x_at = 2 * np.arange(len(polygons.x)) + np.repeat(begin + _HEAD_WORDS + 1 - 2 * first_point, size)
    words[x_at], words[x_at + 1] = polygons.x, polygons.y
    words[end - 3], words[end - 2], words[end - 1] = polygons.x[first_point], polygons.y[first_point], _ENDEL
    return words.tobytes()


def parse_elements(elements: bytes) -> Polygons:
    if len(elements) % 4:
        raise _malformed(len(elements) // 4)
    return parse_words(np.frombuffer(elements, WORD))


def parse_words(words: Index) -> Polygons:
    """Polygons without holes, from their elements, which all lie on one layer."""
    if not len(words):
        return Polygons.none()
    if len(words) < _LEAST_ELEMENT or words[:2].tobytes() != BEGINNING:
        raise _malformed(0)
    begin, last, more_headers = _found_by_search(words) or _found_record_by_record(words)
    is_coordinate = np.ones(len(words), bool)
    is_coordinate[more_headers] = False
    for position in range(_HEAD_WORDS + 1):
        is_coordinate[begin + position] = False
    for position in range(_TAIL_WORDS):
        is_coordinate[last - position] = False
    coordinates = np.add.reduceat(is_coordinate, begin, dtype=np.int32)
    is_unfit = (coordinates % 2 == 1) | (coordinates == 0)
    if is_unfit.any():
        raise _malformed(int(begin[is_unfit][0]))
    points, size = words[is_coordinate], (coordinates // 2).astype(np.int64)
    return Polygons(points[0::2].astype(np.int32), points[1::2].astype(np.int32), size, np.arange(len(size)))


class _Elements(NamedTuple):
    """Positions of words."""

    begin: Index
    last: Index
    xy_headers: Index
    """At least those of all XY records after an element's first."""


def _found_by_search(words: Index) -> _Elements | None:
    """By the words that begin the first element. None if a polygon takes several records, or coordinates look alike."""
    begin = np.flatnonzero(words[:-_HEAD_WORDS] == _BOUNDARY)
    for position in range(1, _HEAD_WORDS):
        begin = begin[words[begin + position] == words[position]]
    last = begin + _HEAD_WORDS + _words_in_record(words[begin + _HEAD_WORDS])
    each_meets_the_next = np.array_equal(last + 1, np.append(begin, len(words))[1:])
    return _Elements(begin, last, nothing()) if each_meets_the_next and (words[last] == _ENDEL).all() else None


def _found_record_by_record(words: Index) -> _Elements:
    begins, lasts, headers, at = [], [], [], 0
    while at < len(words):
        begins.append(at)
        at += _HEAD_WORDS
        while at < len(words) and words[at] & 0xFFFF == _XY and (length := int(_words_in_record(words[at]))) > 1:
            headers.append(at)
            at += length
        if at >= len(words) or words[at] != _ENDEL or at + 1 - begins[-1] < _LEAST_ELEMENT:
            raise _malformed(begins[-1])
        lasts.append(at)
        at += 1
    return _Elements(np.array(begins), np.array(lasts), np.array(headers))


def _words_in_record(header: Index) -> Counts:
    length_in_bytes = header.astype(np.int64) >> 16 & 0xFFFF
    return np.asarray(length_in_bytes // 4)


def _malformed(word: int) -> TrimaskError:
    return TrimaskError(
        f"A temporary GDS stream is damaged at byte {4 * word:,}, so nothing was written. Check the disk that holds "
        "TMPDIR; if it is sound, this is a bug in trimask."
    )
