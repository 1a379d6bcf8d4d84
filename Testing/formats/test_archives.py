"""A zip or a DICOMDIR as the input."""

import gc
import stat
import tempfile
import zipfile

import numpy as np
import pytest

from SeedPlannerLib import InputError, limits, load_plan, read_case
from SeedPlannerLib.errors import Question
from SeedPlannerLib.formats.inputs import open_input
from support import dicom
from support.volumes import assert_is_the_gland, gland, warned, write_itk


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return tmp_path / "scratch"


@pytest.fixture
def export(tmp_path):
    dicom.write_images(tmp_path / "export" / "CT")
    dicom.save(dicom.rt_plan([(1, 2, 3), (-4, 5, 16)]), tmp_path / "export" / "RP.dcm")
    return dicom.write_structures(tmp_path / "export")


def packed(folder, extra=None):
    with zipfile.ZipFile(folder.with_suffix(".zip"), "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(folder.rglob("*")):
            archive.write(path, path.relative_to(folder))
        if extra:
            archive.writestr(extra, b"x")
    return folder.with_suffix(".zip")


def test_the_files_of_a_zip_last_as_long_as_the_input(export, scratch, cli):
    source = open_input(packed(export), {})
    gc.collect()
    case = source.case()
    assert case.image is not None and len(load_plan(source.only_plan()).seeds) == 2
    del source
    assert not list(scratch.iterdir()) and case.structure("Rectum").volume_cc == pytest.approx(7.85, abs=0.01)
    assert cli("evaluate", packed(export)).json["structures"] == cli("evaluate", export).json["structures"]


def test_masks_in_a_zip_are_read_unless_their_data_lie_outside_it(tmp_path):
    header = write_itk(tmp_path / "masks" / "prostate.nhdr", gland())
    assert_is_the_gland(read_case(packed(header.parent)))
    header.write_text(header.read_text().replace("prostate.raw", str(header.with_suffix(".raw"))))
    with pytest.raises(InputError, match="outside the zip"):
        read_case(packed(header.parent))


@pytest.mark.filterwarnings("ignore:Invalid value for VR DS")
def test_questions_warnings_and_errors_name_the_zip(export, scratch):
    damaged = dicom.box_anatomy() | {"Couch": [dicom.square(np.nan, 0)]}
    dicom.save(dicom.structure_set(damaged), export / "second.dcm")
    path = packed(export)
    with pytest.raises(Question) as asked:
        read_case(path)
    assert asked.value.choices == [str(path / "RS.dcm"), str(path / "second.dcm")]
    assert str(scratch) not in str(asked.value) + asked.value.question
    source = open_input(path / "second.dcm", {})
    assert warned(source.case(), f"{path / 'second.dcm'}: 'Couch'")
    with pytest.raises(InputError) as refused, source.naming():
        load_plan(source.of_modality("CT")[0].path)
    assert str(refused.value).startswith(str(path))


def link():
    member = zipfile.ZipInfo("link")
    member.external_attr = stat.S_IFLNK << 16
    return member


@pytest.mark.parametrize(
    ("member", "cause"),
    [
        ("../stray", "unsafe name"),
        ("a\\..\\..\\stray", "unsafe name"),
        (link(), "is a link"),
        ("inner.ZIP", "itself an archive"),
        ("./RS.dcm", "Two of its members"),
    ],
)
def test_an_unsafe_member_is_refused_and_nothing_is_left(export, scratch, member, cause):
    with pytest.raises(InputError, match=rf"export\.zip: .*{cause}"):
        read_case(packed(export, member))
    assert not list(scratch.iterdir())


def test_an_absolute_name_is_refused(export, tmp_path):
    with pytest.raises(InputError, match="unsafe name"):
        read_case(packed(export, str(tmp_path / "stray")))
    assert not (tmp_path / "stray").exists()


def test_an_encrypted_a_cut_and_an_oversized_zip_are_refused(export, monkeypatch):
    (export / "zeros").write_bytes(bytes(8_000_000))
    path = packed(export)
    whole = path.read_bytes()
    flags = whole.rindex(b"PK\1\2") + 8
    for data, cause in ((whole[:flags] + b"\1" + whole[flags + 1 :], "encrypted"), (whole[:-40], "incomplete")):
        path.write_bytes(data)
        with pytest.raises(InputError, match=cause):
            read_case(path)
    for limit, cause in (("UNPACKED_BYTES_AT_ANY_RATIO", "100 times its size"), ("UNPACKED_BYTES", "the limit is")):
        monkeypatch.setattr(limits, limit, 1000)
        with pytest.raises(InputError, match=cause):
            read_case(packed(export))


def test_a_dicomdir_stands_for_the_files_that_it_lists(export):
    dicom.save(dicom.structure_set({"Prostate": [dicom.square(20, z) for z in dicom.PLANES]}), export / "unlisted")
    names = [["RS.DCM"], ["CT", "GONE"], *(["CT", path.name] for path in (export / "CT").iterdir())]
    index = dicom.instance("1.2.840.10008.1.3.10", "", FileSetID="X")
    with pytest.warns(UserWarning, match="VR CS"):
        index.DirectoryRecordSequence = [dicom.item(ReferencedFileID=name) for name in names]
    case = read_case(dicom.save(index, export / "DICOMDIR"))
    assert case.prostate.volume_cc == pytest.approx(22.5) and case.image is not None and warned(case, "CT/GONE")
