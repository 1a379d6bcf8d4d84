"""Writing files so that they appear whole or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError


@contextmanager
def staged(folder: Path, obsolete: Collection[str] = ()) -> Iterator[Path]:
    """Yield a hidden folder to write into. Only if all goes well do its entries move into `folder`.

    Entries named in `obsolete` go at the same time, so that no file of an earlier plan outlives it.
    """
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    stage = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".incomplete-", dir=folder))
        (stage / "new").mkdir()
        yield stage / "new"
        for path in (stage / "new").rglob("*"):
            if path.is_file():
                with path.open("rb+") as file:
                    os.fsync(file.fileno())
        _swap(folder, stage, obsolete)
    except OSError as error:
        raise InputError(f"Nothing was written to {folder}: {error.strerror or error}.") from None
    finally:
        if stage is not None:
            shutil.rmtree(stage, ignore_errors=True)
        for path in made:
            with suppress(OSError):
                path.rmdir()  # fails, as it should, unless it is empty


def write_whole(path: Path, text: str) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder.")
    with staged(path.parent) as stage:
        (stage / path.name).write_text(text, encoding="utf-8")


def _swap(folder: Path, stage: Path, obsolete: Collection[str]) -> None:
    """Move the old entries out and the new ones in. On Windows a file that is open cannot move: then undo it all."""
    new = sorted((stage / "new").iterdir())
    (stage / "old").mkdir()
    old = [folder / name for name in sorted({*obsolete, *(path.name for path in new)}) if (folder / name).exists()]
    moves = [(path, stage / "old" / path.name) for path in old] + [(path, folder / path.name) for path in new]
    done = []
    try:
        for source, destination in moves:
            source.replace(destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            destination.replace(source)
        raise
