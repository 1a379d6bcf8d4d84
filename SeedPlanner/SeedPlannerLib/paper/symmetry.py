"""Finding a problem's mirror symmetry in its numbers, and keeping one of each plan and its image."""

import numpy as np

_PLACE_DECIMALS = 6
_RANKED_PAIRS = 12  # later pairs seldom decide, and sums of these weights are exact in single precision


def find_mirror(positions_mm: np.ndarray, costs: np.ndarray, matrix: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Return each site's image in a mirror that changes neither `costs` nor the set of rows `matrix @ x <= limits`.

    The positions only suggest mirrors; the numbers must then agree exactly. With none, each site is its own image.
    """
    sites = np.arange(len(costs))
    centred_mm = np.round(positions_mm - positions_mm.mean(axis=0), _PLACE_DECIMALS)
    site_at = {tuple(place): site for site, place in enumerate(centred_mm.tolist())}
    for flip in ((-1, 1, 1), (1, -1, 1)):
        image = np.array([site_at.get(tuple(place), -1) for place in (centred_mm * flip).tolist()])
        is_pairing = image.min() >= 0 and np.array_equal(image[image], sites) and (image != sites).any()
        if is_pairing and np.array_equal(costs[image], costs) and _keeps_rows(image, matrix, limits):
            return image
    return sites


def _keeps_rows(image: np.ndarray, matrix: np.ndarray, limits: np.ndarray) -> bool:
    """Pair each row with an image by a hash of its bits, and compare the two in full."""
    columns = np.vstack([matrix.T, limits])
    images = columns[np.append(image, len(image))]
    factors = np.random.default_rng(0).integers(2**63, size=(len(columns), 1), dtype=np.uint64)

    def in_order(values: np.ndarray) -> np.ndarray:
        bits = values.view(np.uint64)
        return values[:, np.argsort(((bits ^ (bits >> np.uint64(32))) * factors).sum(axis=0))]

    return np.array_equal(in_order(columns), in_order(images))


def leader_row(mirror: np.ndarray, decided: tuple[int, ...]) -> np.ndarray:
    """Return a row with `row @ x <= 0` for at least one of any plan and its image, given the order of branching.

    The two share a path down the tree until a site that only one of them uses, and that one is kept. So the order
    may differ from branch to branch.
    """
    row, weight = np.zeros(len(mirror)), 2.0 ** (_RANKED_PAIRS - 1)
    for site in decided:
        if mirror[site] != site and not row[site] and weight >= 1:
            row[site], row[mirror[site]], weight = -weight, weight, weight / 2
    return row
