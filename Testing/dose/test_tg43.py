import json
from dataclasses import replace

import numpy as np
import pytest

from SeedPlannerLib import load_protocol
from SeedPlannerLib.anatomy.frame import Grid
from SeedPlannerLib.choices import PAPER_SOURCE, source_names
from SeedPlannerLib.dose.dvh import Dvh
from SeedPlannerLib.dose.metrics import Metric
from SeedPlannerLib.dose.sources import load_source
from SeedPlannerLib.dose.tg43 import kernel_for
from support import checks

ORIGIN, ONE_U = np.zeros((1, 3)), np.ones(1)
LINE_SOURCES = [name for name in source_names() if name != PAPER_SOURCE]


def dose_at(*point_mm, **settings):
    return load_protocol(**settings).kernel.dose_gy(np.array([point_mm], float), ORIGIN, ONE_U)[0]


def test_the_6711_gives_its_closed_form_dose_at_1_cm():
    lifetime = 59.4 * 24 / np.log(2) / 100
    assert dose_at(10, 0, 0) == pytest.approx(0.965 * 0.944 * lifetime, rel=1e-5)
    assert dose_at(0, 10, 0, formalism="2D") == pytest.approx(0.965 * lifetime, rel=1e-5)
    on_axis = 1 / (1 - 0.15**2) / (2 * np.arctan(0.15) / 0.3)
    assert dose_at(0, 0, -10, formalism="2D") == pytest.approx(0.965 * on_axis * 0.370 * lifetime, rel=1e-4)


def test_the_papers_source_gives_18_gy_at_1_cm_and_its_constant_can_be_set():
    assert dose_at(10, 0, 0, source=PAPER_SOURCE) == pytest.approx(18.00, abs=0.005)
    assert dose_at(10, 0, 0, source=PAPER_SOURCE, anisotropy_constant=0.93) == pytest.approx(
        18 * 0.93 / 0.993, abs=0.005
    )
    assert dose_at(0.1, 0, 0, source=PAPER_SOURCE) == dose_at(0.5, 0, 0, source=PAPER_SOURCE)


@pytest.mark.parametrize("name", source_names())
def test_the_radial_function_keeps_falling_beyond_its_data(name):
    assert (np.diff(load_source(name).radial(np.linspace(2, 30, 200))) < 0).all()


@pytest.mark.parametrize("r_mm", [3, 4, 5, 10, 20])
@pytest.mark.parametrize("name", LINE_SOURCES)
def test_the_1d_dose_is_the_2d_dose_averaged_over_a_sphere(name, r_mm):
    """Independent only where the factor is published: I125_6711 from 5 mm, and I125_I25.S06 at every radius.

    Elsewhere the factor was computed from F, so this checks the integration and the look-up tables, not the data.
    """
    cosines = np.linspace(-1, 1, 801)[1::2]
    points_mm = r_mm * np.column_stack([np.sqrt(1 - cosines**2), 0 * cosines, cosines])
    mean_gy = load_protocol(source=name, formalism="2D").kernel.dose_gy(points_mm, ORIGIN, ONE_U).mean()
    is_on_a_chord = name == "I125_I25.S06" and r_mm < 5  # its table is linear from 2.5 to 5 mm, and the factor curves
    assert dose_at(r_mm, 0, 0, source=name) == pytest.approx(mean_gy, rel=0.035 if is_on_a_chord else 0.005)


def test_the_factor_worked_out_beside_a_seed_is_the_one_published_value_there():
    source = load_source("I125_I25.S06")
    cut_short = replace(source, phi_r_cm=source.phi_r_cm[1:], phi_an=source.phi_an[1:])
    assert cut_short.anisotropy(np.array([0.1, 0.25, 0.5])) == pytest.approx([1.122, 1.122, 0.968], abs=0.003)


@pytest.mark.parametrize("formalism", ["1D", "2D"])
@pytest.mark.parametrize("seed", range(3))
def test_dose_adds_over_seeds_and_is_the_same_on_the_grid_as_at_points(formalism, seed):
    rng, kernel = np.random.default_rng(seed), load_protocol(formalism=formalism).kernel
    grid = Grid(np.arange(-9.0, 4), np.arange(-2.0, 9), np.arange(-5.0, 12))
    points_mm, seeds_mm, strengths = (
        grid.points_mm(np.ones(grid.shape, bool)),
        rng.uniform(-8, 8, (6, 3)),
        rng.uniform(0.3, 1, 6),
    )
    singly = sum(u * kernel.dose_gy(points_mm, mm[None], ONE_U) for mm, u in zip(seeds_mm, strengths))
    assert kernel.dose_gy(points_mm, seeds_mm, strengths) == pytest.approx(singly, rel=1e-5)
    assert kernel.grid_dose_gy(grid, seeds_mm, strengths).ravel() == pytest.approx(singly, rel=5e-3)


def test_the_metrics_of_a_linear_dose_ramp_are_their_closed_forms():
    dvh = Dvh(np.linspace(0, 400, 40001)[1::2], np.full(20000, 0.0005))
    expected = {
        "V100_pct": 75,
        "V150_cc": 6.25,
        "D90_gy": 40,
        "D2cc_gy": 320,
        "D0.1cc_gy": 396,
        "mean_gy": 200,
        "max_gy": 400,
        "min_gy": 0,
    }
    assert {key: Metric(key).of(dvh, 100) for key in expected} == pytest.approx(expected, abs=0.02)


def test_the_dose_matches_the_published_check_tables(cases):
    assert checks.error_1d_pct() < 0.5
    assert checks.error_polar_pct() < 0.5
    assert checks.error_along_away_pct() < 2


def test_every_reference_seed_model_is_shipped_with_its_data_and_credit(cases):
    folders = sorted(path for path in (cases.parent / "tg43").iterdir() if path.is_dir())
    assert [folder.name for folder in folders] == source_names()
    for folder in (folder for folder in folders if folder.name != PAPER_SOURCE):
        source, params = load_source(folder.name), json.loads((folder / "params.json").read_text())
        assert source.dose_rate_constant_cgy_per_h_per_u == params["dose_rate_constant_cGy_per_h_per_U"]
        assert (source.active_length_cm, source.half_life_days) == (
            params["active_length_cm"],
            params["half_life_days"],
        )
        r_cm, g = np.loadtxt(folder / "gL.csv", delimiter=",", skiprows=1).T
        assert source.radial(r_cm) == pytest.approx(g)
        assert "TG-43" in source.credit


@pytest.mark.parametrize("formalism", ["1D", "2D"])
def test_seeds_that_share_a_shifted_dose_give_the_dose_of_each_alone(formalism):
    rng, kernel = np.random.default_rng(0), kernel_for(load_source("I125_6711"), formalism)
    grid = Grid(np.arange(-14.0, 15), np.arange(-9.0, 16), np.arange(-11.0, 10))
    on_lattice_mm = 5 * rng.integers(-2, 3, (14, 3)) + (0.3, -0.5, 0.25)
    seeds_mm = np.vstack([on_lattice_mm, rng.uniform(-9, 9, (3, 3)), [(900, 0, 0), (0, 0, 0)]])
    strengths_u = rng.choice([0.4, -0.6], len(seeds_mm))
    each_gy = kernel.matrix(grid.points_mm(np.ones(grid.shape, bool)), seeds_mm)
    error_gy = kernel.grid_dose_gy(grid, seeds_mm, strengths_u).ravel() - each_gy @ strengths_u
    assert np.abs(error_gy / (each_gy @ np.abs(strengths_u))).max() < 2e-3


@pytest.mark.parametrize("name", ["I125_6711", "Pd103_200"])
def test_the_simulations_dose_is_the_formulas_even_beside_a_seed_60_mm_from_the_origin(name):
    kernel, rng = kernel_for(load_source(name)), np.random.default_rng(0)
    seeds_mm, strengths_u = rng.choice([-35, 35], (40, 3)) + rng.normal(0, 1, (40, 3)), rng.uniform(0, 1, (3, 40))
    near_mm = (seeds_mm + rng.normal(0, 0.6, (50, 40, 3))).reshape(-1, 3)
    points_mm = np.vstack([seeds_mm, near_mm, rng.uniform(-40, 40, (500, 3))])
    expected = strengths_u @ kernel.exact_1d(np.linalg.norm(points_mm - seeds_mm[:, None], axis=2))
    assert kernel.shares_gy(points_mm, seeds_mm, strengths_u) == pytest.approx(expected, rel=0.01)
