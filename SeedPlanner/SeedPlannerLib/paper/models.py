"""The models of Meyer, D'Souza, Ferris and Thomadsen (2001), for their phantom and for a patient."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..anatomy.shapes.margins import distance_to
from ..choices import PAPER_SOURCE
from ..evaluation.regions import Regions
from ..implant.plan import relative_gap
from ..implant.plate import STANDARD
from ..implant.protocol import NeedleRules, PaperSettings, Protocol
from ..solver.problem import HARD, DoseRows, Problem, Sites, Solution

PAPER_BOUNDS_GY = {"target": 145.0, "transition": 140.0, "urethra": 240.0, "rectum": 112.0}
# For the whole gland at once. The paper's rectal limit fights its floor wherever the rectum touches the gland.
WHOLE_BOUNDS_GY = {"target": 151.0, "transition": 149.0, "urethra": 240.0, "rectum": 180.0}
PHANTOM_RADII_MM = {"target": 20, "urethra": 3, "rectum": 13}
PHANTOM_RECTUM_Y_MM = 35  # the paper does not say where its rectum lies
PAPER_PRESCRIPTION_GY = 140.0  # of its isodose pictures

Points = dict[str, np.ndarray]  # by the names of PAPER_BOUNDS_GY; "target" is the paper's partial target


@dataclass(frozen=True, eq=False)
class Geometry:
    """The 1 mm points of the paper's four regions, and the candidate sites."""

    points_mm: Points
    sites: Sites
    layers: int = 1


def phantom_protocol(paper: PaperSettings, max_seeds: int | None = 18) -> Protocol:
    """Return the paper's own settings: 1 U point sources, and no rule or cost for needles."""
    rules = NeedleRules(max_seeds, min_seeds_per_needle=1, no_back_to_back=False, needle_cost=0, seed_cost=0)
    return Protocol("Meyer et al. 2001", PAPER_SOURCE, 145.0, 1.0, needles=rules, paper=paper)


def phantom(transition_mm: float = 5.0) -> Geometry:
    """Return the paper's phantom: concentric discs and a rectum, on 80 x 80 whole millimetres. +y is posterior."""
    y, x = np.mgrid[-39:41, -40:40].reshape(2, -1).astype(float)
    points_mm, r_mm = np.column_stack([x, y, 0 * x]), np.hypot(x, y)
    gland = (r_mm <= PHANTOM_RADII_MM["target"]) & (r_mm > PHANTOM_RADII_MM["urethra"])
    near = r_mm <= PHANTOM_RADII_MM["urethra"] + transition_mm
    masks = {
        "target": gland & ~near,
        "transition": gland & near,
        "urethra": r_mm <= PHANTOM_RADII_MM["urethra"],
        "rectum": np.hypot(x, y - PHANTOM_RECTUM_Y_MM) <= PHANTOM_RADII_MM["rectum"],
    }
    return Geometry({name: points_mm[mask] for name, mask in masks.items()}, _lattice_sites(points_mm[gland]))


def patient_points(regions: Regions) -> Points:
    """Return every grid point of the four regions. As in the paper, they are disjoint and there is no margin."""
    case, protocol = regions.case, regions.protocol
    urethra = regions.mask("urethra")
    rectum = regions.mask("rectum") if case.rectum else np.zeros_like(urethra)
    gland = (regions.target.core) & ~urethra & ~rectum
    near = distance_to(urethra) <= protocol.paper.transition_mm
    masks = {"target": gland & ~near, "transition": gland & near, "urethra": urethra, "rectum": rectum}
    return {name: case.grid.points_mm(mask) for name, mask in masks.items()}


def middle_slice(regions: Regions) -> Geometry:
    """Return the middle plane of a patient as a two-dimensional problem, like the paper's clinical slice."""
    points_mm = {name: points[points[:, 2] == 0] for name, points in patient_points(regions).items()}
    return Geometry(points_mm, _lattice_sites(np.vstack([points_mm["target"], points_mm["transition"]])))


def _lattice_sites(points_mm: np.ndarray) -> Sites:
    """Return the points that lie on the 5 mm lattice through the origin."""
    width = len(STANDARD.columns)
    on_lattice_mm = points_mm[(points_mm % STANDARD.pitch_mm == 0).all(axis=1)]
    columns, rows = (width // 2 + on_lattice_mm[:, :2] / (STANDARD.pitch_mm, -STANDARD.pitch_mm)).astype(int).T
    order = np.argsort(rows * width + columns)
    return Sites((rows * width + columns)[order], np.zeros(len(order), int), on_lattice_mm[order])


def bounds_gy(protocol: Protocol) -> dict[str, float]:
    paper = protocol.paper
    given = paper.target_min_gy, paper.transition_min_gy, paper.urethra_max_gy, paper.rectum_max_gy
    scale = protocol.rx_gy / PAPER_BOUNDS_GY["target"]
    defaults_gy = WHOLE_BOUNDS_GY if protocol.method == "mip" else PAPER_BOUNDS_GY
    return {name: gy or scale * default_gy for (name, default_gy), gy in zip(defaults_gy.items(), given)}


def objective_weights(paper: PaperSettings, layers: int) -> tuple[float, float, float]:
    """Return the cost of a gray of mean urethra dose, of a gray of underdose at one point, and of a seed.

    The composite takes the underdose per 1 mm layer, so that alpha means for a gland what it does for a slice.
    """
    return {
        "1": (1.0, HARD, 0.0),
        "2": (0.0, 1.0, 0.0),
        "composite": (paper.alpha, (1 - paper.alpha) / layers, 0.0),
        "seeds": (0.0, HARD, 1.0),
    }[paper.model]


def paper_problem(geometry: Geometry, protocol: Protocol, background_gy: Points | None = None) -> Problem:
    """State the protocol's model. `background_gy` is the dose from other planes; rows that it settles are left out."""
    sites, kernel = geometry.sites, protocol.kernel
    urethra_cost, underdose_cost, seed_cost = objective_weights(protocol.paper, geometry.layers)
    seed_costs, rows = np.full(len(sites), seed_cost), []
    for name, bound_gy in bounds_gy(protocol).items():
        points_mm, is_floor = geometry.points_mm[name], name in ("target", "transition")
        levels_gy = bound_gy - (background_gy[name] if background_gy else np.zeros(len(points_mm)))
        if is_floor:
            points_mm, levels_gy = points_mm[levels_gy > 0], levels_gy[levels_gy > 0]
        dose_gy = kernel.matrix(points_mm, sites.positions_mm)
        dose_gy *= np.float32(protocol.seed_strength_u)
        if name == "urethra" and len(dose_gy):
            seed_costs += urethra_cost * dose_gy.mean(axis=0, dtype=float)
        if background_gy and not is_floor:
            reachable = dose_gy.sum(axis=1) > levels_gy
            dose_gy, levels_gy = dose_gy[reachable], levels_gy[reachable]
        title = f"{name} {'>=' if is_floor else '<='} {bound_gy:g} Gy"
        rows.append(DoseRows(title, dose_gy, levels_gy, is_floor, underdose_cost if is_floor else HARD))
    rules = protocol.rules
    return Problem(sites, tuple(rows), seed_costs, np.full(sites.plate.holes, rules.needle_cost), rules)


def region_doses_gy(points_mm: Points, seeds_mm: np.ndarray, protocol: Protocol) -> Points:
    strengths_u = np.full(len(seeds_mm), protocol.seed_strength_u)
    return {name: protocol.kernel.dose_gy(points, seeds_mm, strengths_u) for name, points in points_mm.items()}


def violations_gy(doses_gy: Points, protocol: Protocol) -> Points:
    """Return each point's shortfall below its floor, or excess above its ceiling."""
    return {
        name: np.maximum((1 if name in ("target", "transition") else -1) * (bound_gy - doses_gy[name]), 0)
        for name, bound_gy in bounds_gy(protocol).items()
    }


def plane_summary(geometry: Geometry, protocol: Protocol, solution: Solution) -> dict[str, Any]:
    """Return a solved plane's figures, as in the paper's Table IV. "prostate" is its full target."""
    seeds_mm = geometry.sites.positions_mm[solution.chosen]
    doses_gy = region_doses_gy(geometry.points_mm, seeds_mm, protocol)
    shortfalls_gy = violations_gy(doses_gy, protocol)
    doses_gy = {"prostate": np.append(doses_gy["target"], doses_gy["transition"])} | doses_gy
    gap = relative_gap(solution.objective, solution.lower_bound)
    return {
        "model": protocol.paper.model,
        "seeds": len(seeds_mm),
        "objective": solution.objective,
        "lower_bound": solution.lower_bound,
        **({} if gap is None else {"gap": gap}),
        "nodes": int(solution.nodes),
        "stop_reason": solution.stop_reason,
        "underdose_gy": round(float(shortfalls_gy["target"].sum() + shortfalls_gy["transition"].sum()), 3),
        "structures": {
            name: {"points": len(gy)} | {f"{f.__name__}_gy": round(float(f(gy)), 3) for f in (np.min, np.mean, np.max)}
            for name, gy in doses_gy.items()
            if len(gy)
        },
        "seeds_xy_mm": seeds_mm[:, :2].tolist(),
    }
