"""The needle rules as rows of the MIP, one function for each. x is a site's binary and y its needle's."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy import sparse

from ..implant.protocol import NeedleRules
from .problem import Sites

Row = tuple[dict[int, float], float]  # sum of coefficient * column <= bound


def needle_columns(sites: Sites) -> dict[int, int]:
    """Return the column of each hole's y. The x come first."""
    return {hole: len(sites) + k for k, hole in enumerate(sites.by_hole)}


def seeds_need_an_open_needle(sites: Sites, spaced: bool) -> Iterator[Row]:
    """x <= y; or, if seeds may not lie back to back, x + (the next x) <= y."""
    y = needle_columns(sites)
    for (hole, plane), site in sites.index.items():
        if spaced and (hole, plane + 1) in sites.index:
            yield {site: 1, sites.index[hole, plane + 1]: 1, y[hole]: -1}, 0
        elif not (spaced and (hole, plane - 1) in sites.index):
            yield {site: 1, y[hole]: -1}, 0


def least_seeds_in_a_needle(sites: Sites, least: int) -> Iterator[Row]:
    """least * y <= sum of x."""
    for hole, column in needle_columns(sites).items():
        yield {column: least, **dict.fromkeys(sites.by_hole[hole].tolist(), -1)}, 0


def regular_strands(sites: Sites) -> Iterator[Row]:
    """Two seeds of a needle lie an even number of planes apart, and the first has a neighbour 10 mm on."""
    for hole, column in needle_columns(sites).items():
        for first, second in combinations(sites.by_hole[hole].tolist(), 2):
            apart = sites.planes[second] - sites.planes[first]
            between = sites.index.get((hole, sites.planes[first] + 2)) if apart % 2 == 0 else None
            if apart != 2:
                yield {first: 1, second: 1, column: -1, **({} if between is None else {between: -1})}, 0


def no_neighbours_in_a_plane(sites: Sites) -> Iterator[Row]:
    """x + (the x one hole across or up) <= 1."""
    for (hole, plane), site in sites.index.items():
        for neighbour in sites.plate.adjacent(hole):
            if neighbour > hole and (neighbour, plane) in sites.index:
                yield {site: 1, sites.index[neighbour, plane]: 1}, 1


def left_right_symmetry(sites: Sites) -> Iterator[Row]:
    """x <= its mirror image, both ways."""
    for (hole, plane), site in sites.index.items():
        if sites.plate.mirrored(hole) != hole:
            twin = sites.index.get((sites.plate.mirrored(hole), plane))
            yield {site: 1, **({} if twin is None else {twin: -1})}, 0


def loading_rules(sites: Sites, rules: NeedleRules) -> Iterator[Row]:
    """The rules on one needle, for a model that has no binary for each loading."""
    yield from seeds_need_an_open_needle(sites, rules.no_back_to_back)
    yield from least_seeds_in_a_needle(sites, rules.min_seeds_per_needle)
    if rules.regular_strands:
        yield from regular_strands(sites)


def plan_rules(sites: Sites, rules: NeedleRules) -> Iterator[Row]:
    """The rules on the plan as a whole."""
    if rules.no_plane_neighbours:
        yield from no_neighbours_in_a_plane(sites)
    if rules.symmetric:
        yield from left_right_symmetry(sites)
    if rules.max_seeds is not None:
        yield dict.fromkeys(range(len(sites)), 1), rules.max_seeds
    if rules.max_needles is not None:
        yield dict.fromkeys(needle_columns(sites).values(), 1), rules.max_needles


def as_matrix(rows: list[Row], columns: int) -> tuple[sparse.csr_array, np.ndarray]:
    """Return the rows' matrix and their bounds."""
    values = np.array([value for terms, _ in rows for value in terms.values()], float)
    indices = np.array([column for terms, _ in rows for column in terms], np.int32)
    starts = np.cumsum([0] + [len(terms) for terms, _ in rows])
    matrix = sparse.csr_array((values, indices, starts), shape=(len(rows), columns))
    return matrix, np.array([bound for _, bound in rows], float)
