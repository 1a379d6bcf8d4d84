"""What Windows does otherwise. These run on Linux, and each says what of Windows it simulates."""

import errno
import os
import stat
import tempfile
from pathlib import Path

import pytest

from SeedPlannerLib import InputError
from SeedPlannerLib.formats.output_folder import staged, write_whole


def test_files_are_written_in_a_folder_with_the_usual_permissions(tmp_path):
    """On Windows a file keeps the access list of the folder that it was made in. Linux shows only the folder's mode."""
    with staged(tmp_path / "out") as stage:
        assert len({stat.S_IMODE(path.stat().st_mode) for path in (stage, stage.parent, tmp_path / "out")}) == 1


def test_a_folder_that_may_not_be_written_is_refused_at_the_first_try(tmp_path, monkeypatch):
    """Simulated: an access list that refuses new folders, which os.access does not see."""
    tries, make = [], os.mkdir

    def refuse(path, mode=0o777):
        if Path(path).parent != tmp_path:
            return make(path, mode)
        tries.append(path)
        assert len(tries) == 1
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "mkdir", refuse)
    monkeypatch.setattr(tempfile, "_os", type("Windows", (), vars(os) | {"name": "nt"}))
    with pytest.raises(InputError, match=r"Nothing was written.*Access is denied"):
        write_whole(tmp_path / "a.toml", "")
