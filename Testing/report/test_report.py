import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from SeedPlannerLib import Plan, Seed, evaluate, load_protocol, replan
from SeedPlannerLib.anatomy.building import build_case
from SeedPlannerLib.report.html import report_html
from support.operating_room import half_implanted
from support.plans import quick_plan, scattered_plan


class Cells(HTMLParser):
    """The body rows of every table within a piece of HTML."""

    def __init__(self, html):
        super().__init__()
        self.rows, self._is_in_cell = [], False
        self.feed(html)
        self.rows = [row for row in self.rows if row]

    def handle_starttag(self, tag, attributes):
        self._is_in_cell = tag == "td"
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        if self._is_in_cell and data.strip():
            self.rows[-1].append(data.strip())


def element(html, name):
    return re.search(rf'<(\w+) id="{name}">(.*?)</\1>', html, re.DOTALL)[2]


def numbers(html, name):
    return np.array(re.findall(r"-?[\d.]+(?:e-?\d+)?", element(html, name)), float)


@pytest.mark.parametrize("tilt_deg", [0, 20])
def test_the_seed_positions_can_be_rebuilt_from_the_loading_table_alone(small_case, tilt_deg):
    turn = np.eye(4)
    turn[:3, :3] = Rotation.from_euler("x", tilt_deg, degrees=True).as_matrix()
    case = build_case([roi.transformed(turn) for roi in small_case.rois])
    plan = quick_plan(case)
    html = report_html(evaluate(case, plan))
    rebuilt = []
    for _, hole, retraction, count, train, _ in Cells(element(html, "loading")).rows:
        across, up = 5 * ("AaBbCcDdEeFfG".index(hole[0]) - 6), 10 * (float(hole[1:]) - 1)
        rebuilt += [(across, up, float(retraction) + 5 * k) for k, sign in enumerate(train) if sign == "S"]
        assert train.count("S") == int(count)
    rebuilt_mm = numbers(html, "origin") + np.array(rebuilt) @ numbers(html, "axes").reshape(3, 3)
    assert len(rebuilt_mm) == len(plan.seeds)
    assert np.linalg.norm(rebuilt_mm[:, None] - plan.positions_mm, axis=2).min(axis=0).max() < 0.01


@pytest.mark.parametrize("formalism", ["1D", "2D"])
def test_the_point_dose_can_be_checked_from_its_printed_terms(small_case, formalism):
    plan = scattered_plan(small_case.frame.origin_mm, formalism=formalism)
    html = report_html(evaluate(small_case, plan))
    terms = np.array([row[1:] for row in Cells(element(html, "terms")).rows], float)
    by_hand_gy = (
        (terms[:, 0] * terms[:, -4:-1].prod(axis=1)).sum() * numbers(html, "lambda") * numbers(html, "life") / 100
    )
    assert by_hand_gy == pytest.approx(numbers(html, "sum"), rel=1e-3)
    assert by_hand_gy == pytest.approx(
        plan.protocol.kernel.dose_gy(numbers(html, "point")[None], plan.positions_mm, plan.strengths_u), rel=2e-3
    )
    assert np.sort(terms[:, 1]) == pytest.approx(
        np.sort(np.linalg.norm(plan.positions_mm - numbers(html, "point"), axis=1)) / 10, abs=1e-3
    )


def test_the_printed_factor_follows_the_dose_beside_a_seed(small_case, small_plan):
    point_mm = numbers(report_html(evaluate(small_case, small_plan)), "point")
    plan = Plan((Seed(tuple(point_mm + (2.5, 0, 0)), 0.5),), load_protocol(source="I125_STM1251"))
    html = report_html(evaluate(small_case, plan))
    cosines = np.linspace(-1, 1, 801)[1::2]
    sphere_mm = 2.5 * np.column_stack([np.sqrt(1 - cosines**2), 0 * cosines, cosines])
    in_2d = replace(plan.protocol, formalism="2D").kernel.dose_gy(sphere_mm, np.zeros((1, 3)), plan.strengths_u)
    assert numbers(html, "sum") == pytest.approx(in_2d.mean(), rel=0.005)
    assert float(Cells(element(html, "terms")).rows[0][-2]) > 1.1


def test_the_report_stands_alone_and_carries_every_warning_and_change(small_case, small_plan):
    implanted = half_implanted(small_plan, np.random.default_rng(0))
    doubtful = replace(small_case, input_warnings=("A file was skipped.",), anatomy_warnings=("The gland is odd.",))
    found = evaluate(doubtful, replan(small_case, small_plan, implanted=implanted))
    html = report_html(found)
    assert {source[:11] for source in re.findall(r'(?:src|href)="([^"]*)"', html)} == {"data:image/"}
    assert element(html, "warnings").count("<li>") == len(found.warnings) > 0
    assert all(
        text in html for text in ("not a medical device", "SEEDPLANNER-DEMO", "Implanted, at LPS", *found.plan.changes)
    )
    assert f"{len(found.plan.seeds) - len(implanted)} seeds of 0.5 U (0.394 mCi)" in html
