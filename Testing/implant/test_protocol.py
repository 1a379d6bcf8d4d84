import pytest

from SeedPlannerLib import load_protocol
from SeedPlannerLib.formats.own.protocol_file import changed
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
