"""`inspect` on an input of which no case can be made."""

import numpy as np
import pytest

from SeedPlannerLib.cli.main import main
from support.dicom import PLANES, box_anatomy, square, write_structures


@pytest.fixture
def folder(tmp_path):
    gland, urethra, _ = box_anatomy().values()
    rois = {"Prostate A": gland, "Prostate B": [square(20, z) for z in PLANES], "Urethra": urethra, "Nothing": []}
    return write_structures(tmp_path, rois | {"Flat": [square(5, 0)], "Couch": [square(np.nan, 0)]})


def test_an_open_role_still_lists_the_structures_under_the_same_keys(cli, folder):
    asked, answered = cli("inspect", folder), cli("inspect", folder, "--prostate", "Prostate B")
    assert (asked.status, answered.status) == (2, 0) and set(asked.json) == {"error", *answered.json}
    assert asked.json["error"] == "Which is the prostate: 'Prostate A', 'Prostate B'? Choose with --prostate NAME."
    *sound, flat, damaged = asked.json["rois"]
    assert sound == [
        {"name": "Prostate A", "role": None, "volume_cc": 22.5},
        {"name": "Prostate B", "role": None, "volume_cc": 10},
        {"name": "Urethra", "role": "urethra", "volume_cc": 0.4},
        {"name": "Nothing", "role": None, "note": "empty"},
    ]
    assert "one plane only" in flat["note"] and "nan" in damaged["note"]
    assert asked.json["roles"] == {"urethra": "Urethra"} and asked.json["structures"] == {"urethra": {"volume_cc": 0.4}}
    assert all(asked.json[key] == answered.json[key] for key in ("patient_id", "series"))


@pytest.mark.parametrize(
    ("flags", "error"),
    [([], "Which is the prostate"), (["--prostate", "C"], "No single"), (["--prostate", "Urethra"], "0.4 cc")],
)
def test_the_list_comes_as_text_with_the_error(capsys, folder, flags, error):
    assert main(["inspect", str(folder), *flags]) == 2
    out, err = capsys.readouterr()
    assert ["Prostate", "A", "22.5"] in [line.split() for line in out.splitlines()] and error in err
