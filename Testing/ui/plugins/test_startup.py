"""The entry file as Slicer starts, on old versions too, and what the extension index reads."""

import ast
import json
import re
import subprocess
import sys

import pytest
import slicer
from PIL import Image

from support.desktop import open_slicer
from support.dicom import write_structures
from support.reference import ROOT


def start(*arguments):
    command = [sys.executable, ROOT / "Testing" / "support" / "bare_start.py", *map(str, arguments)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


@pytest.mark.parametrize("minor", [8, 10])
def test_an_older_slicer_is_told_which_version_is_needed_and_is_offered_nothing(minor):
    found = start(5, minor)
    message = f"SeedPlanner needs 3D Slicer 5.12 or later, and this is 5.{minor}. Install a newer Slicer."
    assert found["messages"] == [message] * 4 and found["registered"] == []
    assert not {"numpy", "pydicom"} & set(found["imported"])
    for name in (name for name in found["imported"] if name.startswith("SeedPlanner")):
        path = ROOT.joinpath("SeedPlanner", *name.split("."))
        path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
        ast.parse(path.read_text(encoding="utf-8"), feature_version=(3, 9))


@pytest.mark.parametrize("version", [(5, 12), (6, 0)])
def test_starting_and_examining_import_nothing_slow(version, tmp_path):
    found = start(*version, write_structures(tmp_path) / "RS.dcm")
    assert found["registered"] == ["dicomPlugins", "sampleDataSources"] and found["offers"] == 1
    assert not {"numpy", "pydicom", "vtk"} & set(found["imported"])
    assert not {"scipy", "SimpleITK", "vtk", "highspy", "matplotlib"} & set(found["imported to examine"])


def test_sample_data_makes_the_demo_case_with_no_download():
    with open_slicer() as module:
        (source,) = slicer.modules.sampleDataSources["SeedPlanner"]
        with Image.open(source.thumbnailFileName) as thumbnail:
            assert thumbnail.format == "PNG" and source.uris == []
        source.customDownloader(source)
        assert module.presenter.case.study.get("PatientID") == "SEEDPLANNER-DEMO" and module.errors == []


def test_the_extension_index_can_read_the_description_and_finds_it_consistent():
    text = (ROOT / "CMakeLists.txt").read_text(encoding="utf-8")
    values = dict(re.findall(r'^set\(EXTENSION_(\w+) "([^"]*)"\)$', text, re.MULTILINE))
    entry = json.loads((ROOT / "Resources" / "SeedPlanner.json").read_text(encoding="utf-8"))
    assert re.findall(r"project\s*\(\s*(\w+)", text) == ["SeedPlanner"]
    assert len({bool(values[key]) for key in ("HOMEPAGE", "ICONURL", "SCREENSHOTURLS")} | {bool(entry["scm_url"])}) == 1
    assert values["DEPENDS"] == "NA" and entry["build_dependencies"] == []
    assert values["DESCRIPTION"].count(".") <= 2 and entry["category"] == "Radiotherapy"
    with Image.open(ROOT / "Resources" / "SeedPlanner.png") as icon:
        assert icon.size == (128, 128)
