import errno
from pathlib import Path

import pytest

from SeedPlannerLib import InputError
from SeedPlannerLib.formats.output_folder import remove_leftovers, write_whole


def test_an_earlier_file_that_cannot_be_moved_back_is_kept_and_its_place_is_told(tmp_path, monkeypatch):
    path, move = tmp_path / "plan.json", Path.replace
    path.write_text("earlier")

    def only_out(source, destination):
        if destination == path:
            raise OSError(errno.EIO, "Input/output error")
        return move(source, destination)

    monkeypatch.setattr(Path, "replace", only_out)
    with pytest.raises(InputError, match="half written") as refusal:
        write_whole(path, "later")
    remove_leftovers(tmp_path)
    (kept,) = tmp_path.glob("*/old/plan.json")
    assert kept.read_text() == "earlier" and str(kept.parent) in str(refusal.value)
