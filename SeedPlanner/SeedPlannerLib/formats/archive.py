"""A zip, unpacked into a temporary folder that lasts as long as the `Archive`, and that no message names."""

import os
import re
import shutil
import stat
import tempfile
import weakref
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, Question
from .dicom.files import reading
from .output_folder import WINDOWS_DEVICE
from .volumes.data_files import outside
from .volumes.reader import data_files_of
from .volumes.volume import printable

_ARCHIVES = (".zip", ".7z", ".rar", ".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
_ON_WINDOWS = os.name == "nt"
_NOT_IN_WINDOWS_NAMES = re.compile(r'[\0-\x1f<>:"|?*]|[. ]$')
_UNPACK = "Unpack it yourself, if you trust it, and give the folder."


def zip_holding(path: Path) -> Path | None:
    """Return the zip that a path is, or leads into, as export.zip/RS.dcm does."""
    with reading(path):
        zips = (one for one in (path, *path.parents) if one.suffix.lower() == ".zip" and one.is_file())
        return next((one for one in zips if ".." not in path.relative_to(one).parts), None)


class Archive:
    def __init__(self, path: Path) -> None:
        self.path, self.folder = path, Path(tempfile.mkdtemp(prefix="seedplanner-")).resolve()
        remove = weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        try:
            with self.naming(), reading(path):
                self._unpack()
        except BaseException:
            remove()
            raise

    def unpacked(self, path: Path) -> Path:
        """Return where the zip, or a path that leads into it, now lies."""
        return self.folder.joinpath(*map(_storable, path.relative_to(self.path).parts))

    def as_given(self, text: str) -> str:
        return text.replace(str(self.folder), printable(str(self.path)))

    @contextmanager
    def naming(self) -> Iterator[None]:
        """Make the errors that are raised within it name the zip."""
        try:
            yield
        except InputError as error:
            error.args = (self.as_given(str(error)),)
            if isinstance(error, Question):
                error.question = self.as_given(error.question)
                error.choices = [choice.replace(str(self.folder), str(self.path)) for choice in error.choices]
            raise

    def _unpack(self) -> None:
        with zipfile.ZipFile(self.path) as archive:
            limits.require_at_most(len(archive.infolist()), limits.FILES, "files in the zip")
            members = [(member, _checked_parts(member)) for member in archive.infolist()]
            members = [(member, parts) for member, parts in members if parts]
            self._require_room(sum(member.file_size for member, _ in members))
            for member, parts in members:
                target = self.folder.joinpath(*parts)
                try:
                    target.parent.mkdir(parents=True, exist_ok=True)
                    with archive.open(member) as source, target.open("xb") as file:
                        shutil.copyfileobj(source, file)  # zipfile stops at the declared size, and tests the checksum
                except (FileExistsError, NotADirectoryError):
                    raise InputError(f"Two of its members are named '{'/'.join(parts)}'. Pack it again.") from None
        for _, parts in members:
            strays = []
            with suppress(InputError):  # a damaged header is refused if it comes to be read
                strays = outside(self.folder, data_files_of(self.folder.joinpath(*parts)))
            if strays:
                raise InputError(f"'{'/'.join(parts)}' takes its voxels from outside the zip. Pack the two together.")

    def _require_room(self, size: int) -> None:
        limits.require_at_most(size, limits.UNPACKED_BYTES, "bytes in the zip, once unpacked")
        if size > max(limits.UNPACKED_BYTES_AT_ANY_RATIO, limits.PACKING_RATIO * self.path.stat().st_size):
            raise InputError(
                f"It would unpack to {size:,} bytes, over {limits.PACKING_RATIO} times its size. {_UNPACK}"
            )
        if size > shutil.disk_usage(self.folder).free:
            raise InputError(f"The temporary folder has no room for its {size:,} bytes. {_UNPACK}")


@dataclass(frozen=True, eq=False)
class ContoursInArchive(Sequence[np.ndarray]):
    """Contours are parsed on demand, so their errors come long after the zip is opened."""

    contours: Sequence[np.ndarray]
    path: Path
    folder: Path  # not the archive itself, or a case would keep the patient's files on the disk

    def __len__(self) -> int:
        return len(self.contours)

    def __getitem__(self, index: Any) -> Any:
        try:
            return self.contours[index]
        except InputError as error:
            raise InputError(str(error).replace(str(self.folder), printable(str(self.path)))) from None


def _checked_parts(member: zipfile.ZipInfo) -> list[str]:
    """Return the folders and the name of a member; nothing for a folder, or for what macOS adds."""
    name = member.filename.replace("\\", "/")
    parts, shown = [part for part in name.split("/") if part not in ("", ".")], f"Its member '{printable(name)}'"
    if re.match("/|[A-Za-z]:", name) or any(not part.strip(". ") for part in parts):
        raise InputError(f"{shown} has an unsafe name, which could lead out of the folder. Pack it again.")
    if stat.S_IFMT(member.external_attr >> 16) not in (
        0,
        stat.S_IFREG,
        stat.S_IFDIR,
        stat.S_IFIFO,
    ):  # FIFO: from a pipe
        raise InputError(f"{shown} is a link or a device. Pack the file itself.")
    if name.endswith("/") or "__MACOSX" in parts:
        return []
    if member.flag_bits & 1:
        raise InputError(f"{shown} is encrypted. Unpack the zip with its password, and give the folder.")
    if name.lower().endswith(_ARCHIVES):
        raise InputError(f"{shown} is itself an archive. {_UNPACK}")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{shown} is packed by another method than Deflate. {_UNPACK}")
    limits.require_at_most(len(parts) - 1, limits.FOLDER_DEPTH, "nested folders in the zip")
    limits.require_at_most(member.file_size, limits.DICOM_FILE_BYTES, f"bytes in '{printable(name)}'")
    return list(map(_storable, parts))


def _storable(name: str) -> str:
    """A zip from another system may hold names such as "CT 10:30", which Windows refuses or takes for no file."""
    if not _ON_WINDOWS:
        return name
    return "_" * bool(WINDOWS_DEVICE.match(name)) + _NOT_IN_WINDOWS_NAMES.sub("_", name)
