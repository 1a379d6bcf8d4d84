import numpy as np
import pytest

from SeedPlannerLib import read_case


def test_a_synthetic_patient_is_read_back_with_the_volume_that_was_asked_for(small_case):
    assert small_case.prostate.volume_cc == pytest.approx(22, rel=0.02) and small_case.image.modality == "US"


def test_its_ct_is_of_the_same_patient_in_another_frame_and_is_bright_at_every_seed(small_case, scanned):
    after = read_case(scanned.folder)
    assert after.study.get("PatientID") == small_case.study.get("PatientID")
    assert after.study.get("FrameOfReferenceUID") != small_case.study.get("FrameOfReferenceUID")
    assert np.min(after.image.values_at(scanned.true_mm)) > 300
