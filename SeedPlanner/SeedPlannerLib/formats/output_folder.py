"""Writing files so that they appear whole or not at all."""

import os
import re
import secrets
import shutil
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError, cause_of

WINDOWS_DEVICE = re.compile(r"(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[\d¹²³]) *(\.|$)", re.IGNORECASE)
_STAGE = ".incomplete-"
_WAITS_S = (0.05, 0.15, 0.3, 0.5)


@contextmanager
def staged(folder: Path, obsolete: Collection[str] = (), record: str = "") -> Iterator[Path]:
    """Yield a hidden folder to write into. Only if all goes well do its files move into `folder`.

    The files named in `obsolete`, relative to `folder`, go at the same time. The file named `record` is the last to
    go and the first to come, so that even a process that is killed leaves no file that it does not list.
    """
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    stage, is_swapped = None, False
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stage = _new_stage(folder)
        (stage / "new").mkdir()
        yield stage / "new"
        for path in (stage / "new").rglob("*"):
            if path.is_file():
                with path.open("rb+") as file:
                    os.fsync(file.fileno())
        _swap(folder, stage, obsolete, record)
        is_swapped = True
    except OSError as error:
        cause = cause_of(error)
        if stage is not None and files_below(stage / "old"):
            raise InputError(f"{folder} is half written: {cause}. Earlier files are kept in {stage / 'old'}.") from None
        raise InputError(f"Nothing was written to {folder}: {cause}.") from None
    finally:
        if stage is not None and (is_swapped or not files_below(stage / "old")):  # else it holds the only copies
            shutil.rmtree(stage, ignore_errors=True)
        for path in made:
            with suppress(OSError):
                path.rmdir()  # fails, as it should, unless it is empty


def remove_leftovers(folder: Path) -> None:
    """Remove what a killed run had half written, unless it had already moved earlier files there."""
    for stage in folder.glob(f"{_STAGE}*"):
        if stage.is_dir() and not stage.is_symlink() and {path.name for path in stage.iterdir()} <= {"new"}:
            shutil.rmtree(stage, ignore_errors=True)


def write_whole(path: Path, text: str) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder.")
    with staged(path.parent) as stage:
        (stage / path.name).write_text(text, encoding="utf-8")


def files_below(folder: Path) -> list[str]:
    """Return the files in a folder and its subfolders, by their relative names. No link is followed or listed."""
    paths = (Path(root, name) for root, _, names in os.walk(folder) for name in names)
    return sorted(path.relative_to(folder).as_posix() for path in paths if not path.is_symlink())


def _new_stage(folder: Path) -> Path:
    """Not by mkdtemp: on Windows that hangs where it may not write, and its files stay private after they are moved."""
    stage = folder / f"{_STAGE}{secrets.token_hex(4)}"
    stage.mkdir()
    return stage


def _move(source: Path, destination: Path) -> None:
    """On Windows a virus scanner or the search index may hold a new file for a moment."""
    for wait_s in _WAITS_S:
        with suppress(PermissionError):
            source.replace(destination)
            return
        time.sleep(wait_s)
    source.replace(destination)


def _swap(folder: Path, stage: Path, obsolete: Collection[str], record: str) -> None:
    """Move the old files out and the new ones in. On Windows a file that is open cannot move: then undo it all."""
    new = sorted(files_below(stage / "new"), key=lambda name: name != record)
    old = [name for name in sorted({*obsolete, *new}) if (folder / name).is_file()]
    old.sort(key=lambda name: name == record)
    moves = [(folder / name, stage / "old" / name) for name in old]
    moves += [(stage / "new" / name, folder / name) for name in new]
    done = []
    try:
        for source, destination in moves:
            destination.parent.mkdir(parents=True, exist_ok=True)
            _move(source, destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            _move(destination, source)
        raise
    finally:
        for below in sorted({up for name in (*old, *new) for up in Path(name).parents[:-1]}, reverse=True):
            with suppress(OSError):
                (folder / below).rmdir()  # fails, as it should, unless it is empty
