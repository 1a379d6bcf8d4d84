"""Outlines that are drawn twice. By the even-odd rule the second would cancel the first, so it is dropped.

A repeat stays near its outline all the way round, and lies on it or wanders across it. The second face of a thin wall
stays near too, but keeps to one side.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from .polygons import area_and_centre, distances_to_edges, largest, rasterise, signed_area_mm2

NEAR_MM = 1.0
NEAR_SHARE = 0.15  # of an outline's width, which is the tighter bound for a small or a slender one
ON_MM = 0.08  # rounding to 0.1 mm moves a point less than this
WALL_SHARE = 0.75  # of its length, at least, the face of a wall keeps to one side of the other face
_SAMPLES = 128
_MOST_OUTLINES, _MOST_RIVALS = 100, 3  # bound the work in a plane


def without_repeats(polygons: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
    """Return the (x, y) outlines of a plane, each once. Of two that repeat each other, the finer is kept."""
    distinct = list({np.unique(np.round(p, 2) + 0.0, axis=0).tobytes(): p for p in polygons}.values())
    examined = sorted(largest(distinct, _MOST_OUTLINES))
    for k in examined:
        distinct[k] = _first_lap(_first_half(distinct[k]))
    boxes = {k: _box(distinct[k]) for k in examined}
    kept: list[int] = []
    dropped = set()
    for k in sorted(examined, key=lambda k: -len(distinct[k])):
        likeness = np.abs(np.reshape([boxes[other] for other in kept], (-1, 4)) - boxes[k]).max(axis=1)
        rivals = [distinct[kept[n]] for n in np.argsort(likeness)[:_MOST_RIVALS]]
        if any(_are_one(distinct[k], rival, as_closed=True) for rival in rivals):
            dropped.add(k)
        else:
            kept.append(k)
    return tuple(polygon for k, polygon in enumerate(distinct) if k not in dropped)


def _first_half(polygon: np.ndarray) -> np.ndarray:
    """Return a contour's first half if the second repeats it, from whatever start and in either direction."""
    for end in _turning_points(_along_mm(polygon)):
        lap, rest = polygon[:end], polygon[end:]
        if min(len(lap), len(rest)) > 2 and _are_one(lap, rest, as_closed=False):
            return lap
    return polygon


def _first_lap(polygon: np.ndarray) -> np.ndarray:
    """Return a contour up to its return to the start, if it then only goes over that lap again, wholly or in part."""
    if len(polygon) < 6:
        return polygon
    along_mm = _along_mm(polygon)
    passing_mm = distances_to_edges(polygon, polygon[:1])[0, :-1]
    has_left = np.maximum.accumulate(passing_mm) > np.ptp(polygon, axis=0).max() / 4
    returns = np.flatnonzero(has_left & (passing_mm <= NEAR_MM) & (along_mm[:-1] < 0.85 * along_mm[-1]))
    if len(returns):
        first = returns[along_mm[returns + 1] <= along_mm[returns[0] + 1] + 3 * NEAR_MM]
        end = int(first[passing_mm[first].argmin()]) + 1
        if end > 2 and _follows(polygon[end:], polygon[:end]) and _winds_twice(polygon):
            return polygon[:end]
    return polygon


def _winds_twice(polygon: np.ndarray) -> bool:
    """A small outline's last corners also stay near its start, but a plain one encloses each place just once."""
    return bool(abs(abs(signed_area_mm2(polygon)) / max(area_and_centre([polygon])[0], 1e-9) - 1) > 1e-3)


def _turning_points(along_mm: np.ndarray) -> Iterator[int]:
    """Yield where a second lap would begin if it ran backwards, and if it began with a jump to another start."""
    yield int(np.searchsorted(along_mm, along_mm[-1] / 2 - 1e-6)) + 1
    is_midway = (along_mm[1:] > 0.35 * along_mm[-1]) & (along_mm[:-1] < 0.65 * along_mm[-1])
    yield int(np.argmax(np.diff(along_mm) * is_midway)) + 1


def _are_one(a: np.ndarray, b: np.ndarray, as_closed: bool) -> bool:
    coarse_mm = NEAR_SHARE * min(_width_mm(a), _width_mm(b))
    if np.abs(_box(a) - _box(b)).max() > coarse_mm:
        return False
    paths = [np.vstack([one, one[:1]]) if as_closed else one for one in (a, b)]
    if _follows(paths[0], b) and _follows(paths[1], a):
        return True
    # A coarse copy cuts every bend, and so keeps to one side; but its corners lie on the outline.
    coarse, fine = sorted((a, b), key=len)
    return bool(
        len(coarse) <= _SAMPLES
        and distances_to_edges(fine, coarse).min(axis=1).max() <= ON_MM
        and distances_to_edges(coarse, _spread_along(fine)).min(axis=1).max() <= coarse_mm / 2
    )


def _follows(path: np.ndarray, polygon: np.ndarray) -> bool:
    """Say whether an open path stays near an outline without keeping to one side of it."""
    points = _spread_along(path)
    gaps_mm = distances_to_edges(polygon, points).min(axis=1)
    if gaps_mm.max() > min(NEAR_MM, NEAR_SHARE * _width_mm(polygon)):
        return False
    (x_mm, column), (y_mm, row) = (np.unique(values, return_inverse=True) for values in points.T)
    is_inside, is_clear = rasterise([polygon], x_mm, y_mm)[row, column], gaps_mm > ON_MM
    return bool(max(np.mean(is_clear & is_inside), np.mean(is_clear & ~is_inside)) < WALL_SHARE)


def _spread_along(path: np.ndarray) -> np.ndarray:
    along_mm = _along_mm(path)
    return np.column_stack([np.interp(np.linspace(0, along_mm[-1], _SAMPLES), along_mm, values) for values in path.T])


def _along_mm(path: np.ndarray) -> np.ndarray:
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1)))


def _width_mm(polygon: np.ndarray) -> float:
    """Return four times the area over the perimeter: a circle's diameter, a square's side, twice a band's thickness."""
    return 4 * abs(signed_area_mm2(polygon)) / max(float(_along_mm(np.vstack([polygon, polygon[:1]]))[-1]), 1e-9)


def _box(polygon: np.ndarray) -> np.ndarray:
    return np.append(polygon.min(axis=0), polygon.max(axis=0))
