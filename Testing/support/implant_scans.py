"""Post-implant scans with known seeds, and how well they are found."""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from SeedPlannerLib import Plan, Seed, evaluate, load_plan, load_protocol, read_case
from SeedPlannerLib.anatomy.building import build_case
from SeedPlannerLib.anatomy.frame import transformed
from SeedPlannerLib.anatomy.image import Image
from SeedPlannerLib.synthetic.ct import synthetic_ct
from SeedPlannerLib.synthetic.implant import delivered_seeds
from SeedPlannerLib.synthetic.phantoms import SyntheticPatient

MATCH_MM = 3.0
REAL_SCANS = {"ct_41cc": {}, "ct_phantom_60cc": {"source": "I125_6711"}}


def real_scan(folder):
    """Return the case and the vendor's seeds."""
    return read_case(folder), load_plan(folder / "RTPLAN.dcm", **REAL_SCANS[folder.name])


def uniform_implant(volume_cc=38, variant=0):
    """Return a case and a plan with needles 7 mm apart and seeds 10 mm apart, which needs no solver."""
    case = build_case(SyntheticPatient(volume_cc, variant).rois())
    points_mm = case.grid.points_mm(case.gland_mask)
    x, y, z = points_mm.T
    is_site = (x % 5 == 0) & (y % 5 == 0) & ((x + y) % 10 == 0) & ((z + x) % 10 == 0)
    seeds = [Seed(tuple(mm.tolist()), 0.5) for mm in case.frame.to_patient(points_mm[is_site])]
    return case, Plan(tuple(seeds), load_protocol().resolved())


def synthetic_scan(case, plan, touching_share=0.2, seed=0, **scanner):
    """Return the case with a CT, and the seeds that are on it."""
    positions_mm, directions = delivered_seeds(plan, touching_share=touching_share, seed=seed)
    image = synthetic_ct(case, positions_mm, directions, seed=seed, **scanner)
    return replace(case, image=image), with_positions(plan, positions_mm)


def with_positions(plan, positions_mm):
    return plan.with_seeds([Seed(tuple(mm), plan.usual_strength_u) for mm in np.asarray(positions_mm).tolist()])


def positions_of(found):
    return np.array([seed.position_mm for seed in found.seeds])


def matches(found, truth):
    """Pair seeds one to one. Return the indices of the found seeds that have a partner, and their errors in mm."""
    apart_mm = cdist(positions_of(found), truth.positions_mm)
    rows, columns = linear_sum_assignment(np.where(apart_mm <= MATCH_MM, apart_mm, 1e6))
    is_near = apart_mm[rows, columns] <= MATCH_MM
    return rows[is_near], apart_mm[rows, columns][is_near]


def dose_errors(case, found, truth):
    """Return the error of D90 in per cent, and of V100 in points."""
    ours, theirs = (
        evaluate(case, plan).structures["prostate"] for plan in (with_positions(truth, positions_of(found)), truth)
    )
    return 100 * (ours["D90_gy"] / theirs["D90_gy"] - 1), ours["V100_pct"] - theirs["V100_pct"]


def resampled(case, *, pixel_mm=None, slice_mm=None, averaged=True):
    """Return the case with coarser voxels: each the mean of what it covers, or else interpolated at its centre."""
    voxels, matrix = case.image.voxels.astype(np.float32), case.image.voxel_to_patient.copy()
    for axis, step_mm in enumerate((pixel_mm, pixel_mm, slice_mm)):
        if step_mm is None:
            continue
        ratio, size = step_mm / np.linalg.norm(matrix[:3, axis]), voxels.shape[2 - axis]
        centres = (np.arange(int(size / ratio)) + 0.5) * ratio - 0.5
        apart = np.abs(centres[:, None] - np.arange(size))
        weights = np.clip((ratio + 1) / 2 - apart, 0, min(ratio, 1)) if averaged else np.maximum(1 - apart, 0)
        weights /= weights.sum(axis=1, keepdims=True)
        voxels = np.moveaxis(np.tensordot(weights.astype(np.float32), voxels, (1, 2 - axis)), 0, 2 - axis)
        matrix[:3, 3] += centres[0] * matrix[:3, axis]
        matrix[:3, axis] *= ratio
    return replace(case, image=Image(np.rint(voxels).astype(np.int16), matrix, "CT"))


def sheared(case, pixels_a_slice=1):
    """Return the same scan as a tilted gantry would stack it."""
    matrix = case.image.voxel_to_patient.copy()
    middle = len(case.image.voxels) // 2
    voxels = [
        ndimage.shift(plane, (-pixels_a_slice * (k - middle), 0), order=0, mode="nearest")
        for k, plane in enumerate(case.image.voxels)
    ]
    matrix[:3, 2] += pixels_a_slice * matrix[:3, 1]
    matrix[:3, 3] -= middle * pixels_a_slice * matrix[:3, 1]
    return replace(case, image=Image(np.array(voxels), matrix, "CT"))


def crowded(case, truth, shifts):
    """Return a real scan with copies of its seeds' pictures added, each moved by whole voxels (i, j, k)."""
    voxels, matrix = case.image.voxels.astype(np.float32), case.image.voxel_to_patient
    is_seed = np.zeros(voxels.shape, bool)
    is_seed[tuple(np.rint(transformed(np.linalg.inv(matrix), truth.positions_mm)).astype(int).T[::-1])] = True
    is_seed = ndimage.maximum_filter(is_seed, 2 * np.ceil((4, 3, 3) / np.diag(matrix)[2::-1]).astype(int) + 1)
    picture = (voxels - np.median(voxels[is_seed])) * is_seed
    voxels += sum(np.roll(picture, shift[::-1], (0, 1, 2)) for shift in shifts)
    positions_mm = np.vstack([truth.positions_mm + matrix[:3, :3] @ shift for shift in [(0, 0, 0), *shifts]])
    return replace(case, image=Image(voxels, matrix, "CT")), with_positions(truth, positions_mm)
