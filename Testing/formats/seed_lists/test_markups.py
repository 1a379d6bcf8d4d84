"""Point lists as Slicer itself writes them."""

import json

import pytest

from SeedPlannerLib import InputError, load_plan
from SeedPlannerLib.implant.plan import Seed

SEEDS = (Seed((-7.5, 2.25, 5), 0.5, "c2.5", True), Seed((8, -6, 15.5), 0.62, "E3.0"), Seed((0.5, 9, 10), 0.5))
STORAGE = {"fcsv": "vtkMRMLMarkupsFiducialStorageNode", "mrk.json": "vtkMRMLMarkupsJsonStorageNode"}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    slicer = pytest.importorskip("slicer")
    from SeedPlannerLib.scene.headless import HeadlessSlicer
    from SeedPlannerLib.scene.nodes.seed_nodes import write_seeds

    folder = tmp_path_factory.mktemp("markups")
    with HeadlessSlicer() as application:
        ours, plain = (application.scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode") for _ in range(2))
        write_seeds(ours, SEEDS)
        for x, y, z in [seed.position_mm for seed in SEEDS] + [(1, 1, 1), (2, 2, 2)]:
            plain.AddControlPoint(-x, -y, z)
        plain.UnsetNthControlPointPosition(3)
        plain.SetNthControlPointPositionMissing(4)
        for name, node in (("ours", ours), ("plain", plain)):
            for frame in ("LPS", "RAS"):
                stem = folder / f"{name}-{frame}"
                assert slicer.vtkSlicerMarkupsLogic.ExportControlPointsToCSV(node, f"{stem}.csv", frame == "LPS")
                for suffix, kind in STORAGE.items():
                    storage = application.scene.AddNewNodeByClass(kind)
                    storage.SetFileName(f"{stem}.{suffix}")
                    storage.SetCoordinateSystem(getattr(storage, f"CoordinateSystem{frame}"))
                    assert storage.WriteData(node)
    return folder


@pytest.mark.parametrize("frame", ["LPS", "RAS"])
@pytest.mark.parametrize("suffix", ["csv", *STORAGE])
def test_what_slicer_writes_is_read(written, frame, suffix):
    ours = load_plan(written / f"ours-{frame}.{suffix}", source="I125_6711")
    assert (ours.seeds, ours.warnings) == (SEEDS, ())
    plain = load_plan(written / f"plain-{frame}.{suffix}", source="I125_6711", strength_u=0.4)
    assert plain.seeds == tuple(Seed(seed.position_mm, 0.4) for seed in SEEDS)
    assert len(plain.warnings) == 1 and "not placed" in plain.warnings[0]


def point_list(*descriptions, **values):
    points = [{"position": [k, 2, 3], "label": f"F-{k}", "description": text} for k, text in enumerate(descriptions)]
    return {"type": "Fiducial", "controlPoints": points} | values


def test_descriptions_and_units_count(tmp_path):
    markups = [point_list("0.4 mCi", "", "0.5 U, lost", coordinateUnits=["cm", "UCUM", "centimeter"]), {"type": "Line"}]
    (tmp_path / "a.json").write_text(json.dumps({"markups": markups}))
    plan = load_plan(tmp_path / "a.json", source="I125_6711", strength_u=0.6)
    assert plan.seeds == (Seed((0, 20, 30), 0.508), Seed((10, 20, 30), 0.6))
    for text in ("not point lists", "lost or removed: point 3", "no strength for point 2"):
        assert text in " ".join(plan.warnings)


@pytest.mark.parametrize(
    ("markups", "message"),
    [
        ([point_list(""), point_list("")], "2 point lists"),
        ([point_list("", coordinateSystem="IJK")], "'IJK, mm'"),
        ([point_list("0.5 U", "")], "point 2: The seed has no strength"),
        ([point_list(controlPoints=[{"position": [1, 2]}])], "point 1.*is empty"),
        ([point_list(controlPoints=[7])], "not laid out"),
    ],
)
def test_a_doubtful_markups_file_is_refused(tmp_path, markups, message):
    (tmp_path / "a.mrk.json").write_text(json.dumps({"markups": markups}))
    with pytest.raises(InputError, match=message):
        load_plan(tmp_path / "a.mrk.json", source="I125_6711")
