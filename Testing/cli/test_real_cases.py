"""Real exports, scored by a program that shares no code with the product."""

import pytest

from SeedPlannerLib import load_protocol
from support import checks
from support.plans import BARE
from support.reference import missed_by_referee, referee
from support.tiers import thorough


def planned(cli, folder, out, *options):
    ours = cli("plan", folder, "--out", out, *BARE, *options).json
    return ours, referee(folder / "RTSTRUCT.dcm", out / "RTPLAN.dcm", "--shake", 200 * ("slices" not in options))


@pytest.mark.parametrize("name", ["oncentra_26cc", *thorough("trus_28cc", "ct_41cc", "ct_phantom_60cc")])
def test_the_default_plan_is_one_to_sign_and_our_metrics_agree_with_the_referees(cli, cases, tmp_path, name):
    ours, score = planned(cli, cases / name, tmp_path)
    assert score["V100"] >= 99 and score["V150"] <= 45 and score["V200"] <= 20 and score["D90"] >= 100
    assert score["urethra_D10"] <= 118 and score["urethra_D30"] <= 115 and score["rectum_V100_cc"] <= 0.1
    assert (
        score["single_seed_needles"] == score["back_to_back"] == 0 and score["needles"] <= 22 + score["prostate_cc"] / 6
    )
    assert score["needle_to_urethra_mm"] >= 2.5 and score["shaken_V100_p5"] >= 85
    assert score["adjacent_pairs"] == ours["outside_target"]["seeds"] == 0
    assert name != "trus_28cc" or (score["mirrored_pct"] == 100 and score["special_needles_pct"] <= 25)
    assert name != "oncentra_26cc" or (
        ours["structures"]["bladder"]["D0.1cc_gy"] <= 200 and "bladder_neck" in ours["structures"]
    )
    assert all(goal["met"] for goal in ours["goals"])
    keys = ("adjacent_pairs", "special_needles_pct", "longest_gap_mm", "kinds_of_train")
    assert [ours["pattern"][key] for key in keys] == pytest.approx([score[key] for key in keys], abs=0.01)
    gland, urethra, rectum = (ours["structures"][role] for role in ("prostate", "urethra", "rectum"))
    assert [gland[f"V{n}_pct"] for n in (100, 150, 200)] == pytest.approx(
        [score[f"V{n}"] for n in (100, 150, 200)], abs=1
    )
    theirs_gy = [1.45 * score[key] for key in ("D90", "urethra_D10", "urethra_D30", "rectum_D2cc")]
    assert [gland["D90_gy"], urethra["D10_gy"], urethra["D30_gy"], rectum["D2cc_gy"]] == pytest.approx(
        theirs_gy, rel=0.02
    )


@pytest.mark.parametrize("name", thorough("trus_28cc", "ct_41cc", "ct_phantom_60cc", "oncentra_26cc"))
def test_the_slice_method_meets_the_guidelines(cli, cases, tmp_path, name):
    _, score = planned(cli, cases / name, tmp_path, "--method", "slices")
    assert score["V100"] >= 95 and score["urethra_D10"] < 150 and score["rectum_V100_cc"] < 1


@pytest.mark.parametrize("name", thorough("oncentra_26cc", "ct_41cc"))  # the tightest two
def test_the_robust_plan_holds_on_the_referees_own_draws(cli, cases, tmp_path, name):
    _, score = planned(cli, cases / name, tmp_path, "--robust")
    assert score["shaken_V100_p5"] >= (94 if name == "oncentra_26cc" else 96)
    assert score["V150"] <= 50 and score["urethra_D10"] <= 120 and score["needles"] <= 20 + score["prostate_cc"] / 6
    assert score["adjacent_pairs"] == 0 and score["special_needles_pct"] <= 25


@pytest.mark.parametrize(("name", "whole_gland_seeds"), thorough(("trus_28cc", 65), ("ct_41cc", 81)))
def test_a_half_takes_far_fewer_seeds_than_the_leanest_whole_gland_plan(cli, cases, tmp_path, name, whole_gland_seeds):
    found = cli("plan", cases / name, "--out", tmp_path, "--target", "left", "--margin", 0, *BARE).json
    assert found["structures"]["target"]["V100_pct"] >= 95 and found["seeds"] <= 0.7 * whole_gland_seeds


@pytest.mark.parametrize("name", thorough("oncentra_26cc-even_dose", "trus_28cc-spare_urethra"))
def test_a_hard_protocol_that_some_plan_meets_is_met(cli, cases, tmp_path, name):
    path, folder = cases.parent / "reachable" / f"{name}.toml", cases / name.partition("-")[0]
    cli("plan", folder, "--out", tmp_path, "--protocol", path, *BARE)
    assert missed_by_referee(load_protocol(path), referee(folder / "RTSTRUCT.dcm", tmp_path / "RTPLAN.dcm")) == []


@pytest.mark.parametrize(
    ("name", "stated_cc"),
    [
        ("trus_28cc", (28.04, 0.50, 4.90)),
        ("ct_41cc", (41.43, 0.89, 16.06)),
        ("ct_phantom_60cc", (60.47, 3.79, 34.73)),
        ("oncentra_26cc", (25.72, 1.28, 57.45)),
    ],
)
def test_volumes_are_the_stated_ones(cli, cases, name, stated_cc):
    found = cli("inspect", cases / name).json
    assert [one["volume_cc"] for one in found["structures"].values()][:3] == pytest.approx(stated_cc, rel=0.02)
    assert found["has_image"] == (name != "oncentra_26cc")


def test_variseeds_implant_scores_as_variseed_scored_it(cli, cases):
    found = cli("evaluate", cases / "ct_41cc").json
    assert (found["seeds"], found["source"]) == (54, "I125_STM1251")
    assert found["structures"]["prostate"]["D90_gy"] == pytest.approx(153.8, rel=0.01)
    assert found["structures"]["prostate"]["V100_pct"] == pytest.approx(92.7, abs=0.7)
    assert [found["structures"]["prostate"][f"V{n}_pct"] for n in (150, 200)] == pytest.approx([57.2, 26.8], abs=1)
    assert found["dose_comparison"]["p95_abs_pct"] < 0.5


@pytest.mark.parametrize(("name", "source"), [("ct_41cc", "I125_STM1251"), ("oncentra_26cc", "I125_selectSeed")])
def test_the_dose_is_the_vendors_beside_a_seed_and_within_their_rounding_elsewhere(cli, cases, name, source):
    found = cli("evaluate", cases / name, "--source", source).json["dose_comparison"]
    assert [shell["from_mm"] for shell in found["near_seeds"] if abs(shell["median_pct"]) < 3] == [2, 3, 4]
    assert found["p95_beyond_step_pct"] < 0.5


@pytest.mark.parametrize(
    ("name", "source", "seeds"), [("oncentra_26cc", "I125_selectSeed", 36), ("ct_phantom_60cc", "I125_6711", 95)]
)
def test_other_vendors_implants_are_read_and_exported_cleanly(cli, cases, needs_program, tmp_path, name, source, seeds):
    assert "--source" in cli("evaluate", cases / name).err
    assert cli("evaluate", cases / name, "--source", source, "--out", tmp_path, *BARE).json["seeds"] == seeds
    needs_program("dciodvfy")
    assert [error for path in tmp_path.glob("*.dcm") for error in checks.dciodvfy_errors(path)] == []


@pytest.mark.parametrize(
    ("name", "volume_cc", "has_urethra"),
    [
        ("eclipse_no_urethra", 49.18, False),
        ("masks/gland_16cc.nii.gz", 15.6, False),
        ("masks/zones_31cc_float.seg.nrrd", 31.4, True),
        *thorough(
            ("masks/gland_43cc.nii.gz", 43.4, False),
            ("masks/gland_102cc.nii.gz", 101.7, False),
            ("masks/zones_45cc.seg.nrrd", 45, True),
        ),
    ],
)
def test_every_other_anatomy_plans_once_it_has_a_urethra(cli, cases, tmp_path, name, volume_cc, has_urethra):
    arguments = "plan", cases / name, "--out", tmp_path, "--time-limit", 2, *BARE
    found = cli(*arguments)
    if not has_urethra:
        assert found.status == 2 and "--estimate-urethra" in found.err
        found = cli(*arguments, "--estimate-urethra")
    assert found.json["structures"]["prostate"]["volume_cc"] == pytest.approx(volume_cc, rel=0.02)
    assert found.json["structures"]["prostate"]["V100_pct"] > 90


@pytest.mark.parametrize(
    ("command", "name", "reason"),
    [
        ("evaluate", "trus_28cc", "HDR"),
        ("evaluate", "eclipse_no_urethra", "external beam"),
        ("inspect", "masks", "5 masks"),
        ("inspect", "odd", "4 patients"),
        ("inspect", "odd/rt_utils", "2 structure sets"),
        ("inspect", "odd/pydicom/rtstruct.dcm", "--prostate"),
        ("inspect", "odd/rt_utils/rt.dcm", "--prostate"),
        ("inspect", "odd/pydicom/examples_ybr_color.dcm", "DICOM US file"),
    ],
)
def test_the_rest_is_refused_for_its_reason(cli, cases, command, name, reason):
    refused = cli(command, cases / name)
    assert refused.status == 2 and reason in refused.err
