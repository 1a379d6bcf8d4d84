"""Which names get a role, which a warning, and which a question."""

import pytest

from SeedPlannerLib.anatomy.building import build_case
from SeedPlannerLib.anatomy.roles import candidates, match_roles
from SeedPlannerLib.anatomy.shapes.roi import Roi
from SeedPlannerLib.choices import ROLES
from SeedPlannerLib.errors import Question
from support.dicom import PLANES, box_anatomy, circle, square

SHAPES = dict(zip(ROLES, box_anatomy().values())) | {
    "bladder": [circle(20, z) for z in (30, 32.5)],
    "arch": [square(10, z, 0, -40) for z in PLANES],
}


def case_with(role, name, chosen=None):
    names = {one: one.capitalize() for one in ROLES} | {role: name}
    return build_case([Roi(names[one], contours) for one, contours in SHAPES.items()], chosen)


# Among these names are some of AAPM Report 263's (TG-263) and of TotalSegmentator's (Wasserthal et al.).
PLAIN = {
    "prostate": ["prostate", "ProstateGland", "Prostate_MR", "CTV_Prostate", "CTV1", "Gland (joined)", "Prostate #12"],
    "urethra": ["Urethra_Prostatc", "Prostatic urethra", "U"],
    "rectum": ["Rectal_Wall", "Прямая кишка"],
    "bladder": ["urinary_bladder", "Bladder_Wall"],
    "arch": ["PubicSymphys_L", "Pubic bone", "Symphysis pubis"],
}
UNKNOWN = {
    "prostate": ["Prostate old", "Prostate left", "Prostate day 30", "Prostate 2020", "MyClinic-Prostate"],
    "urethra": ["Urethra Foley"],
    "rectum": ["Rectum balloon"],
    "bladder": ["Bladder copy"],
    "arch": ["Arch guess"],
}
DOUBTFUL = {
    "prostate": [
        *("adrenal_gland_left", "thyroid_gland", "parotid_gland_right", "Prostate and seminal vesicle", "CTV_LN"),
        *("PTV_7000", "PTV70", "PTV_High", "CTV 145Gy", "Prostate_14400", "Prostate 100%", "Prostate & more"),
        *("Prostata mit Samenblasen", "Prostate-Urethra"),
    ],
    "urethra": ["Urethra and bulb", "Urethra prostate", "Urethra 150%"],
    "rectum": ["Rectum-PTV", "Rectum_Sigmoid", "Rectum 100 Gy"],
    "bladder": ["gallbladder", "Gall bladder", "Bladder-CTV"],
    "arch": ["aortic arch", "zygomatic_arch_left"],
}


def pairs(names, roles=ROLES):
    return [(role, name) for role in roles for name in names[role]]


@pytest.mark.parametrize(("role", "name"), pairs(PLAIN))
def test_a_plain_name_has_its_role_and_no_warning(role, name):
    case = case_with(role, name)
    assert case.roles[role].name == name and case.warnings == ()


@pytest.mark.parametrize(("role", "name"), pairs(UNKNOWN))
def test_an_unknown_word_gives_the_role_with_a_warning_unless_it_was_chosen(role, name):
    (warning,) = case_with(role, name).warnings
    assert warning.startswith(f"'{name}' is taken as the {role}")
    assert case_with(role, name, {role: name}).warnings == ()


@pytest.mark.parametrize(("role", "name"), pairs(DOUBTFUL, ROLES[:3]))
def test_another_organ_a_dose_or_a_compound_is_a_question(role, name):
    with pytest.raises(Question, match=f"plainly the {role}.*Choose with --{role} NAME") as raised:
        case_with(role, name)
    assert raised.value.choices[0] == name and ("none" in raised.value.choices) == (role != "prostate")


@pytest.mark.parametrize(("role", "name"), pairs(DOUBTFUL, ROLES[3:]))
def test_a_doubtful_bladder_or_arch_is_not_used_and_says_so(role, name):
    case = case_with(role, name)
    (warning,) = case.warnings
    assert role not in case.roles and warning.startswith(f"No {role} is used: '{name}'")
    assert case_with(role, name, {role: "none"}).warnings == ()


@pytest.mark.parametrize(("role", "name"), pairs(DOUBTFUL))
def test_a_doubtful_name_loses_to_any_other_and_wins_when_chosen(role, name):
    for other in (*PLAIN[role], *UNKNOWN[role], *(["PTV"] if role == "prostate" else [])):
        assert candidates([name, other], role) == [other]
    case = case_with(role, name, {role: name})
    assert case.roles[role].name == name and all("planning target" in warning for warning in case.warnings)


def test_a_whole_body_of_names_gives_only_the_pelvic_ones_a_role():
    names = [
        *("adrenal_gland_left", "submandibular_gland_left", "gallbladder", "rectus_abdominis_left", "Glnd_Thyroid"),
        *("Brain-PTV", "E-PTV_7000", "Colon_PTV05", "ProstateBed", "SeminalVes", "zygomatic_arch_right"),
    ]
    found = match_roles([*names, "prostate", "urinary_bladder"], {})
    assert {role: name for role, name in found.items() if name} == {
        "prostate": "prostate",
        "bladder": "urinary_bladder",
    }
    with pytest.raises(Question, match="--prostate"):
        match_roles(names, {})


def test_our_own_exports_cause_no_warning_about_names():
    assert all("ESTIMATED" in warning for warning in case_with("urethra", "Urethra (estimated)").warnings)
    assert case_with("arch", "PTV (SeedPlanner)").warnings == ()
    assert case_with("prostate", "Label 1", {"prostate": "Label 1"}).warnings == ()
