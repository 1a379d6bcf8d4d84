import pytest

from SeedPlannerLib import InputError, load_protocol
from SeedPlannerLib.formats.own.protocol_file import changed
from SeedPlannerLib.implant.goals import Goal
from support.reference import ROOT


def test_the_example_protocols_load():
    examples = list((ROOT / "Resources" / "Protocols").glob("*.toml"))
    assert examples and all(load_protocol(path) != load_protocol() for path in examples)


def test_a_stored_protocols_usual_goals_follow_a_change_and_its_own_goals_do_not():
    stored = load_protocol(boost={"structure": "Lesion", "dose_gy": 200}).resolved()
    assert changed(stored, {"boost": {"dose_gy": 250}}).parsed_goals[-1].limit == 250
    assert "prostate V150 <= 50 %" in changed(stored, {"boost": None, "robust": True}).resolved().goals
    own = load_protocol(goals=["prostate V150 <= 45 %"]).resolved()
    assert changed(own, {"robust": True}).goals == own.goals


def test_another_isotope_brings_its_own_dose_and_strength():
    for protocol in (load_protocol(source="Pd103_200"), load_protocol("I125_boost", source="Pd103_200")):
        assert (protocol.rx_gy, protocol.seed_strength_u) == (125, 2.2)
    assert load_protocol("I125_boost", source="I125_STM1251").rx_gy == 110
    assert load_protocol(strength_mci=0.4).strength_u == pytest.approx(0.508)


def test_the_usual_goals_of_a_version_1_plan_stay_until_a_change_calls_for_others():
    stored = load_protocol(ROOT / "Testing" / "fixtures" / "v1" / "protocol.toml")
    assert "prostate V200 <= 15 %" in changed(stored, {"prescription_gy": 140}).resolved().goals
    assert "prostate V150 <= 60 %" in changed(stored, {"source": "Pd103_200"}).resolved().goals


def test_the_usual_goals_of_the_last_release_stay_until_a_change_calls_for_others():
    goals = ["prostate V100 >= 99 %", "prostate D90 >= 100 %", "prostate V150 <= 45 %", "prostate V200 <= 20 %"]
    goals += ["target V100 >= 90 %", "urethra D10 <= 118 %", "urethra D30 <= 115 %", "rectum V100 <= 0.1 cc"]
    stored = load_protocol(goals=[*goals, "rectum D2cc <= 100 %", "bladder D0.1cc <= 135 %"])
    assert stored.has_usual_goals and "prostate V100 >= 99 %" in changed(stored, {"prescription_gy": 140}).goals
    assert "prostate V100 >= 99 % accept 95" in changed(stored, {"source": "Pd103_200"}).resolved().goals


@pytest.mark.parametrize(
    ("typed", "aim", "accepted"),
    [
        ("prostate V100 >= 99 % accept 95", "prostate V100 >= 99 %", "prostate V100 >= 95 %"),
        ("Rectum v100 ≤ 0,1cc, Accept 1,5 CC", "rectum V100 <= 0.1 cc", "rectum V100 <= 1.5 cc"),
        ("urethra D10 <= 118 % accept 150 % hard", "urethra D10 <= 118 %", "urethra D10 <= 150 % hard"),
        ("urethra max <= 200 Gy accept 200 hard", "urethra max <= 200 Gy hard", "urethra max <= 200 Gy hard"),
        ("PTV D90 >= 9 Gy accept 0 priority 2", "PTV D90 >= 9 Gy priority 2", "PTV D90 >= 0 Gy priority 2"),
    ],
)
def test_a_goal_has_an_aim_and_an_accepted_level(typed, aim, accepted):
    goal = Goal.parse(typed)
    assert (str(goal.aim), str(goal.accepted)) == (aim, accepted) and Goal.parse(str(goal)) == goal


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("prostate V100 >= 95 % accept 99", "stricter than the aim"),
        ("urethra D10 <= 150 % accept 118", "stricter than the aim"),
        ("urethra D10 <= 118 % accept 200 Gy", "in the aim's unit, %"),
        ("prostate V150 <= 45 % accept 150", "0 to 100|0 and 100"),
        ("prostate V150 <= 45 % accept", "cannot be read"),
    ],
)
def test_an_accepted_level_that_makes_no_sense_is_refused(typed, cause):
    with pytest.raises(InputError, match=cause):
        load_protocol(goals=[typed])
