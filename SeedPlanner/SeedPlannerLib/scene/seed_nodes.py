"""Seeds as fiducials, and needles as tubes. Positions are the node's own, so a transform above it moves no seed."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import slicer

from ..anatomy.case import Case
from ..implant.editing import moved_seed
from ..implant.plan import Plan, Seed
from .geometry import flipped, placed, tubes

_UNMOVED_MM = 1e-4
_BELOW_APEX_MM = 20


def set_up_seeds(node: Any, seeds: Sequence[Seed]) -> None:
    node.CreateDefaultDisplayNodes()
    display = node.GetDisplayNode()
    display.SetGlyphType(slicer.vtkMRMLMarkupsDisplayNode.Sphere3D)
    display.SetSnapMode(display.SnapModeUnconstrained)  # or a seed dragged in 3D would jump onto a surface
    display.SetUseGlyphScale(False)
    display.SetGlyphSize(1.6)
    display.SetTextScale(1.8)
    display.SetSelectedColor(1.0, 1.0, 1.0)
    display.SetColor(*((1.0, 0.7, 0.0) if any(seed.direction for seed in seeds) else (0.55, 0.55, 0.55)))
    write_seeds(node, seeds)


def write_seeds(node: Any, seeds: Sequence[Seed]) -> None:
    """Make the control points match the seeds, touching only what differs.

    An implanted seed is grey and locked. One that was found and is doubtful is orange, with a question mark.
    """
    was_modifying = node.StartModify()
    indices = _placed_points(node)
    if len(indices) != len(seeds):
        node.RemoveAllControlPoints()
        indices = [node.AddControlPoint(*flipped(seed.position_mm)) for seed in seeds]
    for index, seed in zip(indices, seeds):
        if np.abs(flipped(node.GetNthControlPointPosition(index)) - seed.position_mm).max() > _UNMOVED_MM:
            node.SetNthControlPointPosition(index, *flipped(seed.position_mm))
        label, description = (
            seed.hole or "?" * bool(seed.doubt),
            f"{seed.strength_u!r} U" + ", implanted" * seed.implanted,
        )
        if (node.GetNthControlPointLabel(index), node.GetNthControlPointDescription(index)) != (label, description):
            node.SetNthControlPointLabel(index, label)
            node.SetNthControlPointDescription(index, description)
            node.SetNthControlPointSelected(index, not seed.implanted and not seed.doubt)
            node.SetNthControlPointLocked(index, seed.implanted)
    node.EndModify(was_modifying)


def read_seeds(node: Any, plan: Plan, snap: bool) -> list[Seed]:
    """Return the seeds that the control points show. One that has not moved stays exactly the plan's."""
    seeds, unclaimed = [], np.ones(len(plan.seeds), bool)
    for index in _placed_points(node):
        position_mm = flipped(node.GetNthControlPointPosition(index))
        same = np.flatnonzero(unclaimed & (np.abs(plan.positions_mm - position_mm).max(axis=1) <= _UNMOVED_MM))
        if len(same):
            unclaimed[same[0]] = False
            seeds.append(plan.seeds[same[0]])
            continue
        known = re.fullmatch(r"(\d+(?:\.\d+)?) U(, implanted)?", node.GetNthControlPointDescription(index))
        strength_u = float(known[1]) if known else plan.usual_strength_u
        implanted_in = node.GetNthControlPointLabel(index) if known and known[2] else None
        seeds.append(moved_seed(plan, position_mm, strength_u, snap, implanted_in))
    return seeds


def needle_mesh(case: Case, plan: Plan) -> Any:
    """Return each needle's path, from below the apex to its deepest seed. A recorded implant has none."""
    needles = [needle for needle in plan.needles if needle.hole and not plan.seeds[needle.seeds[0]].implanted]
    tips_mm = case.frame.from_patient(plan.positions_mm[[needle.seeds[0] for needle in needles]])
    ends_mm = tips_mm.copy()
    ends_mm[:, 2] = np.minimum(case.prostate.bounds_mm[0, 2] - _BELOW_APEX_MM, tips_mm[:, 2] - 1)
    return placed(tubes(np.stack([tips_mm, ends_mm], axis=1), 0.25), case.frame.voxel_to_patient((0, 0, 0)))


def point_positions(node: Any) -> list[tuple[float, ...]]:
    return [tuple(node.GetNthControlPointPosition(index)) for index in _placed_points(node)]


class DragWatch:
    """Knows whether the mouse holds one of a node's points, so that nothing snaps it away meanwhile."""

    def __init__(self) -> None:
        self.is_dragging = False
        self._node: Any = None
        self._tags: list[int] = []

    def follow(self, node: Any) -> None:
        if node is self._node:
            return
        for tag in self._tags:
            self._node.RemoveObserver(tag)
        self._node, self._tags, self.is_dragging = node, [], False
        if node is not None:
            self._tags = [
                node.AddObserver(node.PointStartInteractionEvent, lambda *_: setattr(self, "is_dragging", True)),
                node.AddObserver(node.PointEndInteractionEvent, lambda *_: setattr(self, "is_dragging", False)),
            ]


def _placed_points(node: Any) -> list[int]:
    """Leave out the point that follows the mouse while the user is placing one."""
    defined = slicer.vtkMRMLMarkupsNode.PositionDefined
    return [k for k in range(node.GetNumberOfControlPoints()) if node.GetNthControlPointPositionStatus(k) == defined]
