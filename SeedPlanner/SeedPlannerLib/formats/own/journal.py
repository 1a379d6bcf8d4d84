"""The journal of an implant: one line of JSON for each thing done. docs/theatre-mode.md describes it.

Lines are only ever added, and each is on the disk before its step counts. So a crash can tear only the last one.
"""

import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass
from enum import StrEnum
from pathlib import Path

from ...errors import InputError, cause_of
from ...implant.plan import Plan
from ...theatre.steps import Step
from ..output_folder import write_whole
from .plan_file import plan_from_json, plan_to_json
from .records import from_plain, require_known_version

FORMAT_VERSION = 1
NAME = "theatre-journal.jsonl"


class Act(StrEnum):
    START, STEP, UNDO, REDO, GO_TO = "start", "step", "undo", "redo", "go to"


@dataclass(frozen=True)
class Entry:
    """`current` is the needle that is shown afterwards. A start and a step hold the whole `plan` as it then stands."""

    act: Act
    time: str
    current: int | None = None
    step: Step | None = None
    plan: Plan | None = None

    def __post_init__(self) -> None:
        if bool(self.step) != (self.act is Act.STEP) or bool(self.plan) != (self.act in (Act.START, Act.STEP)):
            raise InputError(f"It does not hold what a line '{self.act}' does.")
        if self.plan and not (self.plan.stock and self.plan.template and self.plan.revision and self.plan.case):
            raise InputError("Its plan is not that of an implant under way.")


class Journal:
    """Attributes:
    is_torn: whether the file ends in part of a line, which the next entry replaces.
    """

    def __init__(self, folder: Path) -> None:
        self.path = folder / NAME
        try:
            content = self.path.read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"{folder} holds no implant: it has no {NAME}.") from None
        except OSError as error:
            raise InputError(f"{self.path} cannot be read: {cause_of(error)}.") from None
        lines = content.splitlines(keepends=True)
        self._torn = lines.pop() if len(lines) > 1 and not _is_whole(lines[-1]) else b""
        self._size = len(content) - len(self._torn)
        self.entries = [self._entry(line, number) for number, line in enumerate(lines or [b""], 1)]

    @staticmethod
    def begin(folder: Path, entry: Entry) -> None:
        if (folder / NAME).exists():
            raise InputError(f"{folder} already holds an implant. Resume that, or choose another folder.")
        write_whole(folder / NAME, _line(entry))
        for made in (folder, folder.absolute().parent):
            with suppress(OSError):  # Windows cannot flush a folder, and need not
                handle = os.open(made, os.O_RDONLY)
                try:
                    os.fsync(handle)
                finally:
                    os.close(handle)

    @property
    def is_torn(self) -> bool:
        return bool(self._torn)

    def add(self, entry: Entry) -> None:
        """Raises InputError, and leaves the journal as it was, if the entry cannot be put on the disk."""
        line = _line(entry).encode()
        try:
            with self.path.open("r+b", buffering=0) as file:
                is_shorter = file.seek(0, os.SEEK_END) < file.seek(self._size)
                if is_shorter or file.read() not in (self._torn, b""):
                    raise InputError(f"NOT RECORDED: another program has changed {self.path}. Resume the implant.")
                try:
                    file.truncate(file.seek(self._size))
                    if file.write(line) != len(line):
                        raise OSError("the disk is full")
                    os.fsync(file.fileno())
                except OSError:
                    file.truncate(self._size)
                    raise
        except OSError as error:
            raise InputError(f"NOT RECORDED: {self.path} cannot be written: {cause_of(error)}.") from None
        self._size, self._torn = self._size + len(line), b""
        self.entries.append(entry)

    def _entry(self, line: bytes, number: int) -> Entry:
        try:
            values = json.loads(line)
            if not isinstance(values, dict):
                raise InputError("It is not a line of a journal.")
            require_known_version(values.pop("format_version", None), FORMAT_VERSION)
            plan = (stored := values.pop("plan", None)) and plan_from_json(json.dumps(stored), "Its plan")
            step = (stored := values.pop("step", None)) and from_plain(Step, stored, "step.")
            head = from_plain(_Head, values)
            if (head.act is Act.START) != (number == 1):
                raise InputError("A journal has one start, on its first line.")
            return Entry(head.act, head.time, head.current, step, plan)
        except (ValueError, RecursionError):
            raise InputError(f"{self.path} is damaged at line {number}.") from None
        except InputError as error:
            raise InputError(f"{self.path}, line {number}: {error}") from None


@dataclass(frozen=True)
class _Head:
    act: Act
    time: str
    current: int | None


def _line(entry: Entry) -> str:
    values = {"format_version": FORMAT_VERSION, "act": entry.act, "time": entry.time, "current": entry.current}
    values |= {"step": asdict(entry.step)} if entry.step else {}
    values |= {"plan": json.loads(plan_to_json(entry.plan))} if entry.plan else {}
    return json.dumps(values, separators=(",", ":")) + "\n"


def _is_whole(line: bytes) -> bool:
    """After a power cut, a file may have its new length and zeros for some of its content."""
    return line.endswith(b"\n") and b"\0" not in line
