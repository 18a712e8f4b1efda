"""Writes and reads the file of a saved fit: a zip with one JSON record and the numeric arrays that it names.

A file may come from anyone, so the reader checks every size before it trusts it.
"""

import io
import json
import math
import os
import zipfile
from contextlib import suppress
from os import PathLike
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ..common.errors import InputError, require_at_most

FORMAT = 2
#: Format 3 leaves out the subjects of weight 0, whom format 2 counted, and can hold a model's origin, the words of
#: `fit.named` and the newest arguments. A fit that has none of these is still written in format 2, which more
#: releases can open.
NEWEST_FORMAT = 3
NEWEST_ARGUMENTS = frozenset({"own_variance", "outliers", "between_outcomes", "known"})
MOST_BYTES = 2**30  # Packed or unpacked.
MOST_RECORD_BYTES = 2**26
MOST_MEMBERS = 10_000

_RECORD = "ggmmdiag.json"
_SIGNATURE = "ggmmdiag fit"
_SMALLER = "Save fewer rows, columns or draws"


def needs_newer_release(what: str) -> InputError:
    """The error for a file that holds something that only a later release knows."""
    return InputError(f"It uses {what}, which this release lacks, so it needs a newer release. Upgrade ggmmdiag.")


class Writer:
    """Collects arrays, and packs them with the record that names them."""

    def __init__(self) -> None:
        self._members: dict[str, bytes] = {}

    def add(self, array: np.ndarray) -> str:
        """The name by which the record refers to `array`."""
        name, buffer = f"arrays/{len(self._members)}.npy", io.BytesIO()
        npy.write_array(buffer, np.ascontiguousarray(array), version=(1, 0), allow_pickle=False)
        self._members[name] = buffer.getvalue()
        return name

    def pack(self, record: dict[str, Any], format_: int) -> bytes:
        record = {"content": _SIGNATURE, "format": format_} | record
        text = json.dumps(record, allow_nan=False, default=lambda number: number.item())
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, content in ({_RECORD: text.encode()} | self._members).items():
                # ZipInfo has a fixed date, so the same fit gives the same bytes.
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
        return buffer.getvalue()


class Reader:
    """An archive whose sizes and format have been checked. Nothing in it is extracted to disk."""

    def __init__(self, file: IO[bytes]) -> None:
        require_at_most(file.seek(0, os.SEEK_END), MOST_BYTES, "Its size in bytes", _SMALLER)
        if not _is_ours(file):
            raise InputError("It is not a saved fit. Give a file that fit.save() wrote.")
        self._zip = zipfile.ZipFile(file)
        members = self._zip.infolist()
        require_at_most(len(members), MOST_MEMBERS, "Its number of parts", _SMALLER)
        require_at_most(sum(one.file_size for one in members), MOST_BYTES, "Its unpacked size in bytes", _SMALLER)
        require_at_most(self._zip.getinfo(_RECORD).file_size, MOST_RECORD_BYTES, "Its text in bytes", _SMALLER)
        self._unread = {one.filename: one for one in members}
        self.record: dict[str, Any] = json.loads(self._read(_RECORD))
        if self.record["content"] != _SIGNATURE or self.record["format"] < 1:
            raise ValueError("its record is not that of a fit")
        if self.record["format"] > NEWEST_FORMAT:
            raise needs_newer_release(f"format {self.record['format']}")

    def array(self, name: str) -> np.ndarray:
        """An array of numbers. Its header cannot claim more memory than its bytes fill."""
        stream = io.BytesIO(self._read(name))
        npy.read_magic(stream)
        shape, fortran, dtype = npy.read_array_header_1_0(stream)
        if dtype.kind not in "biufMm":
            raise ValueError(f"{name} does not hold numbers")
        values = np.frombuffer(stream.getbuffer(), dtype, math.prod(shape), stream.tell())
        return values.reshape(shape, order="F" if fortran else "C").astype(dtype.newbyteorder("="))

    def _read(self, name: str) -> bytes:
        # Each part is read once, and no further than its stated size, so the limit on their sum holds.
        member = self._unread.pop(name)
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{name} has an unknown compression")
        with self._zip.open(member) as stream:
            return stream.read(member.file_size + 1)


def is_saved_fit(path: str | PathLike[str]) -> bool:
    """Whether the file was written by `fit.save`, whatever its name. It may still be damaged."""
    if os.path.isfile(path):
        with suppress(OSError), open(path, "rb") as file:
            return _is_ours(file)
    return False


def _is_ours(file: IO[bytes]) -> bool:
    file.seek(0)
    # The record comes first, and its name follows a header of 30 bytes: a truncated file still shows it.
    start = file.read(30 + len(_RECORD))
    if not start.startswith(b"PK\x03\x04"):
        return False
    try:
        return start.endswith(_RECORD.encode()) or _RECORD in zipfile.ZipFile(file).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False
