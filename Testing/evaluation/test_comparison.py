import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from SeedPlannerLib import InputError, Plan, compare, evaluate, save_comparison
from SeedPlannerLib.formats.seed_lists.writer import seeds_to_csv
from support.pages import HOSTILE, drawings, shows_as_text
from support.plans import scattered_plan


def stronger(plan, factor=1.2):
    return plan.with_seeds([replace(seed, strength_u=factor * seed.strength_u) for seed in plan.seeds])


def test_seeds_a_fifth_stronger_give_a_fifth_more_dose_everywhere(small_case, small_plan, hurried):
    comparison = compare(small_case, [small_plan, stronger(small_plan)])
    first = comparison.evaluations[0]
    assert comparison.difference_gy() == pytest.approx(0.2 * first.dose_gy, rel=1e-3)
    gland, dvh = comparison.differences[0], first.dvhs["prostate"]
    assert gland["median_gy"] == pytest.approx(0.2 * dvh.dose_gy(dvh.volume_cc / 2), abs=0.02)
    assert gland["p5_gy"] < gland["median_gy"] < gland["p95_gy"] and gland["lower_pct"] == 0
    assert gland["higher_pct"] == pytest.approx(first.structures["prostate"]["V100_pct"], abs=0.02)
    (row,) = (row for row in comparison.rows if row["Figure"] == "prostate D90, Gy")
    d90_gy, (value, change) = float(row["Plan 1"]), row["Plan 2"].split()
    assert float(value) == pytest.approx(1.2 * d90_gy, abs=0.12) and change == f"(+{float(value) - d90_gy:.1f})"
    assert comparison.unlike == []


def test_the_same_seeds_at_another_probe_angle_differ_nowhere(small_case):
    implant = scattered_plan(small_case.frame.origin_mm)
    turned = replace(implant, protocol=implant.protocol.at_angle(15))
    comparison = compare(small_case, [implant, turned])
    assert np.percentile(np.abs(comparison.difference_gy()) / comparison.evaluations[0].dose_gy, 99.9) < 1e-3


def test_unlike_figures_are_warned_of_and_a_foreign_plan_is_named(small_case, small_plan):
    other = replace(small_plan, protocol=replace(small_plan.protocol, prescription_gy=200, target="left"))
    warnings = compare(small_case, [small_plan, other], ["A", "B"]).warnings
    assert "prescriptions differ" in warnings[0] and any(line.startswith("B: Goal missed") for line in warnings)
    assert any("targets" in line for line in warnings)
    with pytest.raises(InputError, match=r"Far: The seeds lie about \d+ mm outside"):
        compare(small_case, [small_plan, scattered_plan(small_case.frame.origin_mm + 90)], ["Near", "Far"])
    with pytest.raises(InputError, match="2 to 8 plans, not 1"):
        compare(small_case, [small_plan])


def test_the_command_sets_a_plan_beside_its_rt_plan_and_a_list(
    hurried, cli, small_folder, small_case, small_plan, scanned, tmp_path
):
    fewer = Plan(tuple(replace(seed, hole=None) for seed in small_plan.seeds[5:]), small_plan.protocol)
    (tmp_path / "list.csv").write_text(seeds_to_csv(fewer))
    plans = scanned.plan_folder, scanned.plan_folder / "RTPLAN.dcm", tmp_path / "list.csv"
    run = cli("compare", small_folder, *plans, "--out", tmp_path / "out")
    assert [one["name"] for one in run.json["plans"]] == ["plan", "RTPLAN.dcm", "list.csv"]
    assert run.json["plans"][0]["structures"] == evaluate(small_case, small_plan).summary()["structures"]
    medians = {one["plan"]: one["median_gy"] for one in run.json["dose_differences"] if one["structure"] == "prostate"}
    assert medians["RTPLAN.dcm"] == 0 and medians["list.csv"] < -2
    assert json.loads((tmp_path / "out" / "comparison.json").read_text()) == run.json
    curves = list(csv.DictReader((tmp_path / "out" / "comparison_dvh.csv").read_text().splitlines()))
    (at_rx,) = (row for row in curves if row["Dose Gy"] == "145.0")
    assert float(at_rx["list.csv: prostate %"]) == run.json["plans"][2]["structures"]["prostate"]["V100_pct"]
    dvh = drawings((tmp_path / "out" / "comparison.html").read_text())[0]
    assert len([path for path in dvh if path.get("stroke-dasharray")]) == 3 * 4
    assert "--force" in cli("compare", small_folder, *plans, "--out", tmp_path / "out").json["error"]


def test_names_stay_text_and_apart(hurried, small_case, small_plan, tmp_path):
    save_comparison(compare(small_case, [small_plan, stronger(small_plan)], [HOSTILE, HOSTILE]), tmp_path)
    assert shows_as_text((tmp_path / "comparison.html").read_text())
    table, curves = (list(csv.reader((tmp_path / f"comparison{n}.csv").read_text().splitlines())) for n in ("", "_dvh"))
    assert table[0] == ["Figure", f"'{HOSTILE}", f"'{HOSTILE} (2)"]
    assert [cell for row in table + curves for cell in row if cell.startswith("=")] == []
