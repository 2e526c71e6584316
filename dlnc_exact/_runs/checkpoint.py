"""The folder of `--checkpoint`, whose layout is in docs/long-runs.md.

It keeps facts, not records: each entry is the standing of one instance over one field under one engine. A record is
made from them afresh, so a change of flags reuses what still holds and cannot be handed what was not asked for.
"""

import contextlib
import hashlib
import json
import os
import time
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import orjson

from dlnc_exact._checker.matrix import unserved_receiver
from dlnc_exact._driver.settings import Settings
from dlnc_exact._driver.standing import Standing
from dlnc_exact._heuristics.catalogue import is_built_in
from dlnc_exact._instances.instance import Instance
from dlnc_exact._runs.standing_json import from_json, to_json
from dlnc_exact._runtime import notices
from dlnc_exact._runtime.errors import InputError
from dlnc_exact._runtime.files import Syncer, write_whole
from dlnc_exact._runtime.locks import holding

CHECKPOINT_FORMAT = 1

_HEADER, _LOG, _SEARCHES = "dlnc-checkpoint.json", "dlnc-standings.log", "searches"
_QUICK_SECONDS, _FLUSH_SECONDS = 0.05, 1.0
"""Quick records are written together, which costs far less. A kill loses only about a second's worth of them."""
_CHECKSUM_DIGITS = 8


@contextlib.contextmanager
def open_checkpoint(folder: Path, settings: Settings) -> Iterator["Checkpoint"]:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; --checkpoint takes a folder")
    with holding(folder, "--checkpoint"):
        _check_format(folder / _HEADER)
        with (folder / _LOG).open("a+b", buffering=0) as log:
            checkpoint = Checkpoint(folder, log, settings)
            try:
                yield checkpoint
            finally:
                checkpoint.flush()


def _check_format(header: Path) -> None:
    """A header that is damaged is written anew. Each entry's key holds the format too, so none is misread."""
    try:
        found = int(json.loads(header.read_bytes())["format"])
    except (FileNotFoundError, ValueError, TypeError, KeyError, OverflowError):
        write_whole(header, json.dumps({"format": CHECKPOINT_FORMAT}) + "\n")
        return
    if found > CHECKPOINT_FORMAT:
        raise InputError(f"{header}: format {found} is from a later dlnc-exact; upgrade, or use another --checkpoint")


class Checkpoint:
    """The log only grows. A line is a checksum, a key and a standing, and the last whole line for a key counts."""

    def __init__(self, folder: Path, log: BinaryIO, settings: Settings) -> None:
        self.folder, self.settings, self._log = folder, settings, log
        self._places: dict[bytes, tuple[int, int]] = {}
        """Where in the log each key's standing lies, for those that earlier runs left."""
        self._torn = self._failed = False
        self._unwritten: list[tuple[str, Standing]] = []
        self._flushed, self._syncer = time.monotonic(), Syncer()
        self._read_log()

    @property
    def is_fresh(self) -> bool:
        return not self._places

    def searches(self, key: str) -> str:
        """The folder for the finished parts of an instance's searches, which every engine that searches can use."""
        return f"{self.folder}/{_SEARCHES}/{key}"

    def load(self, instance: Instance, q: int) -> Standing | None:
        if (place := self._places.get(self._log_key(key_of(instance, q)))) is None:
            return None
        try:
            entry = orjson.loads(os.pread(self._log.fileno(), *place))
            standing = self._without_users_score(from_json(entry, instance.packets))
            is_sound = unserved_receiver(instance, q, standing.matrix) is None
        except (ValueError, TypeError, KeyError, OverflowError):
            return None
        if not is_sound or not instance.w_max <= standing.lower(instance) <= len(standing.matrix):
            return None
        if standing.certificate is not None and self._digest(standing.certificate) != entry.get("sha256", ""):
            return replace(standing, certificate=None)
        return standing

    def save(self, key: str, standing: Standing) -> None:
        self._unwritten.append((key, standing))
        if standing.seconds > _QUICK_SECONDS or time.monotonic() > self._flushed + _FLUSH_SECONDS:
            self.flush()

    def flush(self) -> None:
        if self._unwritten:
            self._append(b"".join([self._line(key, standing) for key, standing in self._unwritten]))
        self._unwritten, self._flushed = [], time.monotonic()

    def _line(self, key: str, standing: Standing) -> bytes:
        entry = to_json(self._without_users_score(standing).portable())
        if standing.certificate is not None:
            entry["sha256"] = self._digest(standing.certificate) or ""
        body = b"%b %b" % (self._log_key(key), orjson.dumps(entry, option=orjson.OPT_SERIALIZE_NUMPY))
        return b"%08x %b\n" % (zlib.crc32(body), body)

    def _log_key(self, key: str) -> bytes:
        """The engine is part of it because one that is named must decide every U itself."""
        return f"{key}-{self.settings.engine}".encode()

    def _without_users_score(self, standing: Standing) -> Standing:
        """A user's heuristic may be edited between two runs, or share a built-in one's name."""
        is_users = standing.scored and not is_built_in(self.settings.heuristic)
        return replace(standing, scored=None) if is_users else standing

    def _digest(self, certificate: str) -> str | None:
        """A certificate stays where `--certify` put it, and counts only while it is unchanged."""
        if self.settings.certify is not None:
            with contextlib.suppress(OSError), (self.settings.certify / certificate).open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        return None

    def _append(self, line: bytes) -> None:
        line, self._torn = (b"\n" + line if self._torn else line), True
        try:
            while line:
                line = line[self._log.write(line) :]
            self._torn = False
            self._syncer.wrote(self._log)
        except OSError as error:
            self.note_failure(error)

    def note_failure(self, error: OSError) -> None:
        if not self._failed:
            notices.tell(f"{self.folder}: {error.strerror}; the run goes on, but its checkpoint is falling behind")
        self._failed = True

    def _read_log(self) -> None:
        at = damaged = 0
        with (self.folder / _LOG).open("rb") as lines:
            for line in lines:
                body = line[_CHECKSUM_DIGITS + 1 : -1]
                self._torn = not line.endswith(b"\n")
                if line[:_CHECKSUM_DIGITS] == b"%08x" % zlib.crc32(body) and body:
                    key, _, text = body.partition(b" ")
                    self._places[key] = len(text), at + len(line) - 1 - len(text)
                elif line.strip():
                    damaged += 1
                at += len(line)
        if damaged:
            notices.tell(f"{self.folder}: damaged or cut entries: {damaged}; what they held is done again")


def key_of(instance: Instance, q: int) -> str:
    """The instance's name is no part of it."""
    return hashlib.sha256(orjson.dumps([CHECKPOINT_FORMAT, q, instance.packets, instance.wants])).hexdigest()[:32]
