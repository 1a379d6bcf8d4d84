"""Plane geometry of closed contours, by the even-odd rule: holes, islands and keyholes need no special case."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree


def _crossings(polygons: Sequence[np.ndarray], lines_y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the line number and the x of every place where an edge crosses one of the ascending lines."""
    start = np.vstack(polygons)
    end = np.vstack([np.roll(polygon, -1, axis=0) for polygon in polygons])
    first = np.searchsorted(lines_y, np.minimum(start[:, 1], end[:, 1]))
    count = np.searchsorted(lines_y, np.maximum(start[:, 1], end[:, 1])) - first
    edge = np.repeat(np.arange(len(start)), count)
    line = first[edge] + np.arange(len(edge)) - np.repeat(np.cumsum(count) - count, count)
    a, b = start[edge], end[edge]
    return line, a[:, 0] + (lines_y[line] - a[:, 1]) / (b[:, 1] - a[:, 1]) * (b[:, 0] - a[:, 0])


def rasterise(polygons: Sequence[np.ndarray], x_mm: np.ndarray, y_mm: np.ndarray) -> np.ndarray:
    """Return which points of a lattice lie inside, indexed [y, x]."""
    line, x = _crossings(polygons, y_mm)
    width = len(x_mm) + 1
    toggles = np.bincount(line * width + np.searchsorted(x_mm, x), minlength=len(y_mm) * width)
    return (np.cumsum(toggles.reshape(-1, width), axis=1)[:, :-1] & 1).astype(bool)


def area_and_centre(polygons: Sequence[np.ndarray]) -> tuple[float, np.ndarray]:
    """Return the enclosed area in mm2 and its centre, by trapezoids between the heights of the vertices."""
    corners = np.vstack(polygons)
    heights = np.union1d(corners[:, 1], np.linspace(corners[:, 1].min(), corners[:, 1].max(), 100))
    if len(heights) > 2000:  # so fine an outline loses nothing by even strips, and the work stays bounded
        heights = np.linspace(heights[0], heights[-1], 2000)
    middles = (heights[1:] + heights[:-1]) / 2
    line, x = _crossings(polygons, middles)
    order = np.lexsort((x, line))
    line, left, right = line[order][::2], x[order][::2], x[order][1::2]
    strips = (right - left) * np.diff(heights)[line]
    area = float(strips.sum())
    if area < 1e-9:
        return 0.0, corners.mean(axis=0)
    return area, np.array([strips @ (left + right) / 2, strips @ middles[line]]) / area


def outline(mask: np.ndarray) -> list[np.ndarray]:
    """Return closed (column, row) polygons along the edges of the marked pixels, so that area is kept exactly."""
    padded = np.pad(mask, 1)
    following: dict[tuple[int, int], list[tuple[int, int]]] = {}
    sides = (((-1, 0), (0, 0), (1, 0)), ((0, 1), (1, 0), (1, 1)), ((1, 0), (1, 1), (0, 1)), ((0, -1), (0, 1), (0, 0)))
    for (down, right), start, end in sides:
        neighbour = np.roll(padded, (-down, -right), axis=(0, 1))[1:-1, 1:-1]
        for row, column in np.argwhere(mask & ~neighbour).tolist():
            following.setdefault((column + start[0], row + start[1]), []).append((column + end[0], row + end[1]))
    polygons = []
    while following:
        corner, path = next(iter(following)), []
        while corner in following:
            path.append(corner)
            corner = following[corner].pop()
            if not following[path[-1]]:
                del following[path[-1]]
        points = np.array(path, float) - 0.5
        turns = np.any(2 * points != np.roll(points, 1, axis=0) + np.roll(points, -1, axis=0), axis=1)
        polygons.append(points[turns])
    return polygons


def distances_to_edges(polygon: np.ndarray, points_mm: np.ndarray) -> np.ndarray:
    """Return the distance from each (x, y) point to each edge, indexed [point, edge]."""
    edge_x, edge_y = (np.roll(polygon, -1, axis=0) - polygon).T
    spoke_x, spoke_y = (points_mm[:, axis, None] - polygon[:, axis] for axis in (0, 1))
    along = np.clip((spoke_x * edge_x + spoke_y * edge_y) / np.maximum(edge_x**2 + edge_y**2, 1e-12), 0, 1)
    return np.sqrt((spoke_x - along * edge_x) ** 2 + (spoke_y - along * edge_y) ** 2)


def distance_to_region(polygons: Sequence[np.ndarray], points_mm: np.ndarray) -> np.ndarray:
    """Return each (x, y) point's distance to the region; 0 inside it."""
    distances_mm = np.min([distances_to_edges(polygon, points_mm).min(axis=1) for polygon in polygons], axis=0)
    (x_mm, column), (y_mm, row) = (np.unique(values, return_inverse=True) for values in points_mm.T)
    return np.where(rasterise(polygons, x_mm, y_mm)[row, column], 0, distances_mm)


def share_inside(polygon: np.ndarray, other: np.ndarray) -> float:
    """Return about how much of one polygon's area lies within another."""
    if np.any(polygon.min(axis=0) >= other.max(axis=0)) or np.any(polygon.max(axis=0) <= other.min(axis=0)):
        return 0.0
    x_mm, y_mm = np.linspace(polygon.min(axis=0), polygon.max(axis=0), 83)[1::2].T
    own = rasterise([polygon], x_mm, y_mm)
    return float((own & rasterise([other], x_mm, y_mm)).sum() / max(own.sum(), 1))


def do_cross(a: np.ndarray, b: np.ndarray) -> bool:
    """Say whether two polygons overlap while neither holds the other."""
    return 0.02 < max(share_inside(a, b), share_inside(b, a)) < 0.98


def boxes_that_meet(polygons: Sequence[np.ndarray]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the pairs of polygons whose boxes overlap, the largest polygons first."""
    ordered = [polygons[k] for k in largest(polygons, len(polygons))]
    low, high = np.array([p.min(axis=0) for p in ordered]), np.array([p.max(axis=0) for p in ordered])
    for k, polygon in enumerate(ordered):
        for other in np.flatnonzero(((low[:k] < high[k]) & (high[:k] > low[k])).all(axis=1)):
            yield ordered[other], polygon


def largest(polygons: Sequence[np.ndarray], count: int) -> list[int]:
    """Return the indices of the polygons with the largest boxes, in descending size."""
    return sorted(range(len(polygons)), key=lambda k: -np.ptp(polygons[k], axis=0).prod())[:count]


def signed_area_mm2(polygon: np.ndarray) -> float:
    """Return the area that a polygon goes round, once for each lap; positive if it runs anticlockwise."""
    x, y = polygon.T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def holes_of(polygons: Sequence[np.ndarray]) -> dict[int, int]:
    """Return, for each polygon that is a hole, the index of the polygon that it is cut from."""
    areas = [area_and_centre([polygon])[0] for polygon in polygons] if len(polygons) > 1 else []
    holes = {}
    for inner, area in enumerate(areas):
        around = [
            k for k, other in enumerate(polygons) if areas[k] > area and share_inside(polygons[inner], other) > 0.98
        ]
        if len(around) % 2:
            holes[inner] = min(around, key=areas.__getitem__)
    return holes


def keyholed(polygons: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Join each hole to its outline by a channel of no width, which is how DICOM encodes a hole."""
    holes, joined = holes_of(polygons), dict(enumerate(polygons))
    for inner, outer in holes.items():
        hole, rim = joined.pop(inner), joined[outer]
        hole = hole[::-1] if (signed_area_mm2(hole) > 0) == (signed_area_mm2(rim) > 0) else hole
        distances, nearest = KDTree(rim).query(hole)
        start, door = int(distances.argmin()), int(nearest[distances.argmin()])
        joined[outer] = np.vstack([rim[: door + 1], hole[start:], hole[: start + 1], rim[door:]])
    return list(joined.values())
