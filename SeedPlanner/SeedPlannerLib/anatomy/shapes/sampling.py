"""The points at which a structure's dose is measured."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..frame import Grid
from .structure import Slab, Structure


@dataclass(frozen=True, eq=False)
class Samples:
    """Points in the planning frame, and the volume that each stands for."""

    points_mm: np.ndarray
    volumes_cc: np.ndarray

    @staticmethod
    def of_mask(mask: np.ndarray, grid: Grid) -> Samples:
        points_mm = grid.points_mm(mask)
        return Samples(points_mm, np.full(len(points_mm), 0.001))


def sample(structure: Structure, within: Structure | None = None, cavities: Sequence[Structure] = ()) -> Samples:
    """Sample a structure, or its part inside the outer outline of `within` or, on the planes of that, in `cavities`.

    The step is 1 mm, and finer for a small structure. Each slab's points add up to its exact volume, and
    no dose grid is involved, so a structure may be of any size and lie anywhere.
    """
    step_mm = 0.25 if structure.volume_cc < 0.3 else 0.5 if structure.volume_cc < 10 else 1.0
    if structure.volume_cc > 500:  # a body outline
        step_mm = float(np.ceil((structure.volume_cc / 500) ** 0.5))
    box = (structure if within is None else within).bounds_mm
    low = np.floor(np.minimum(structure.bounds_mm[0], box[0])[:2]) - 1
    high = np.maximum(structure.bounds_mm[1], box[1])[:2] + 1
    x_mm, y_mm = (np.arange(a, b, step_mm) for a, b in zip(low, high))
    points, volumes = [np.empty((0, 3))], [np.empty(0)]
    outlines: dict[Slab | None, np.ndarray] = {None: np.zeros((len(y_mm), len(x_mm)), bool)}
    for slab in structure.slabs:
        inside = slab.inside(x_mm, y_mm)
        if not inside.any():  # narrower than the step: the nearest point stands for it
            inside[np.abs(y_mm - slab.centre_mm[1]).argmin(), np.abs(x_mm - slab.centre_mm[0]).argmin()] = True
        layers = max(1, int(np.ceil(slab.thickness_mm / min(step_mm, 1.0) - 0.05)))
        each_cc = slab.volume_cc / (layers * inside.sum())
        for z_mm in slab.low_mm + slab.thickness_mm * (np.arange(layers) + 0.5) / layers:
            kept = inside
            if within is not None:
                around = within.slab_at(z_mm)
                if around is not None and around not in outlines:
                    parts = filter(None, [around, *(cavity.slab_at(around.z_mm) for cavity in cavities)])
                    outlines[around] = ndimage.binary_fill_holes(np.any([s.inside(x_mm, y_mm) for s in parts], axis=0))
                kept = inside & outlines[around]
            row, column = np.nonzero(kept)
            points.append(np.column_stack([x_mm[column], y_mm[row], np.full(len(row), z_mm)]))
            volumes.append(np.full(len(row), each_cc))
    return Samples(np.vstack(points), np.concatenate(volumes))


def spread(points_mm: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return `count` of the points, at random but evenly: at equal steps through them, sorted into 4 mm cubes."""
    if len(points_mm) <= count:
        return points_mm
    order = in_cubes(points_mm, rng)
    return points_mm[order[((np.arange(count) + rng.random()) * len(points_mm) / count).astype(int)]]


def in_cubes(points_mm: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return an order of the points: cube by cube of 4 mm, and at random within each."""
    cubes = np.floor(points_mm / 4 + 0.01)
    return np.argsort(np.einsum("pa,a->p", cubes, [1.0, 2.0**10, 2.0**20]) + rng.random(len(cubes)), kind="stable")


def drawn(
    volumes_cc: np.ndarray, interest: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw up to `count` points at equal steps of volume x interest. Return which, and the volume each stands for."""
    running = np.cumsum(volumes_cc * interest)
    step = running[-1] / count
    kept, times = np.unique(np.searchsorted(running, (np.arange(count) + rng.random()) * step), return_counts=True)
    return kept, times * step / interest[kept]
