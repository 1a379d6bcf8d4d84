import csv

import pytest

from SeedPlannerLib import InputError, alternatives, load_plan, load_protocol, plan_implant
from SeedPlannerLib.formats.own.protocol_file import listed_strengths_u


def test_each_strength_gets_the_plan_that_it_would_get_alone(hurried, cli, small_folder, small_case, tmp_path):
    run = cli("alternatives", small_folder, "--strengths", "0.6,0.4", "--out", tmp_path, "--no-scene")
    weak, strong = csv.DictReader((tmp_path / "alternatives.csv").read_text().splitlines())
    assert (weak["Strength U"], weak["mCi"], strong["Strength U"]) == ("0.4", "0.315", "0.6")
    assert int(weak["Seeds"]) == run.json["alternatives"][0]["seeds"] > 1.2 * int(strong["Seeds"])
    assert cli("evaluate", tmp_path / "plan_2").json["dose_comparison"]["p95_abs_pct"] < 1
    assert (tmp_path / "plan_1" / "RTSTRUCT.dcm").read_bytes() == (tmp_path / "plan_2" / "RTSTRUCT.dcm").read_bytes()
    assert load_plan(tmp_path / "plan_2").seeds == plan_implant(small_case, load_protocol(strength_u=0.6)).seeds


def test_a_strength_with_no_plan_costs_only_its_row(hurried, small_case):
    protocol = load_protocol(goals=["prostate V100 >= 90 % hard"], needles={"max_seeds": 40})
    (found,) = alternatives(small_case, protocol, strengths_u=[0.15, 0.8])
    assert found.plan.usual_strength_u == 0.8 and any("0.15 U gave no plan" in line for line in found.warnings)


def test_strengths_are_read_as_people_type_them_and_never_guessed():
    protocol = load_protocol()
    assert listed_strengths_u(protocol, "0.5; 0.4 U 0.6,0.5") == [0.4, 0.5, 0.6]
    assert listed_strengths_u(protocol, "0.3mCi, 0.4 mCi") == pytest.approx([0.381, 0.508])
    for text, cause in (
        ("0.3,0.4mCi", "every strength its unit"),
        ("0,4;0,5", "range"),
        ("", "1 to 8"),
        ("x", "not a"),
    ):
        with pytest.raises(InputError, match=cause):
            listed_strengths_u(protocol, text)
