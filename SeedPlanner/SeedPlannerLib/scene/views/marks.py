"""What is drawn over the views, in world RAS. It comes from the plan's record each time, and is never saved."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import slicer

from ...anatomy.frame import transformed
from ...appearance import Colour
from ...implant.plan import Plan, Seed
from ...implant.plate import STANDARD, Plate
from ..nodes.geometry import FLIP, space_to_world, to_space, voxel_to_ras
from ..nodes.plan_nodes import PlanNodes
from ..nodes.seed_nodes import seed_axes
from ..nodes.study_nodes import StudyNodes
from ..translation import _

Vector = tuple[float, ...]


@dataclass(frozen=True)
class SeedMark:
    """`state` is "planned", "implanted", "found", "doubtful" or "rejected", which is a spot that was not counted."""

    position_mm: Vector
    axis: Vector
    state: str


@dataclass(frozen=True)
class NeedleMark:
    number: int
    tip_mm: Vector
    seeds: tuple[int, ...]


@dataclass(frozen=True)
class Marks:
    """Attributes:
    patient: whose case it is. It is written only over the volume `image_id`.
    plan: the plan's name and state.
    isodoses: the key to the lines that are shown.
    chosen_mm: a point on the chosen needle, or the chosen seed or spot.
    template: the rows of the matrix from the template's frame to the world, if the plan has one.
    voxel_mm: the image's three steps from voxel to voxel.
    lead_mm: how far beyond a seed's centre the protocol measures retractions to.
    is_large, flags: in theatre, marks are seen from afar, and each needle that a replan alters has a word.
    """

    patient: str = ""
    image_id: str = ""
    plan: str = ""
    seeds: tuple[SeedMark, ...] = ()
    needles: tuple[NeedleMark, ...] = ()
    isodoses: tuple[tuple[str, Colour], ...] = ()
    chosen_mm: Vector | None = None
    template: tuple[Vector, ...] | None = None
    plate: Plate = STANDARD
    voxel_mm: tuple[Vector, ...] = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
    lead_mm: float = 0.0
    is_large: bool = False
    flags: tuple[tuple[Vector, str], ...] = ()


def marks_of(study: StudyNodes | None, patient: str, chosen_mm: Vector | None = None) -> Marks:
    """`chosen_mm` is in the case's LPS. A plan whose seeds are hidden or deleted has no marks."""
    if study is None:
        return Marks()
    if (nodes := study.current_plan) is None:
        return Marks(patient, study.backdrop.GetID() if study.backdrop else "")
    marks = plan_marks(study, patient, nodes.plan, chosen_mm, _is_shown(nodes.node("seeds")))
    return replace(marks, plan=nodes.title, isodoses=_isodose_key(nodes))


def plan_marks(study: StudyNodes, patient: str, plan: Plan, chosen_mm: Vector | None, with_seeds: bool = True) -> Marks:
    image, to_world = study.backdrop, space_to_world(study.node("space")) @ FLIP

    def world(point_mm: Vector) -> Vector:
        return tuple(transformed(to_world, point_mm).tolist())

    seeds: list[SeedMark] = []
    needles: list[NeedleMark] = []
    if with_seeds:
        axes = (seed_axes(plan) @ to_world[:3, :3].T).tolist()
        seeds = [SeedMark(world(s.position_mm), tuple(axis), _state(plan, s)) for s, axis in zip(plan.seeds, axes)]
        seeds += [SeedMark(world(spot.position_mm), (0, 0, 1), "rejected") for spot in plan.rejected_spots]
        if not plan.is_implant:
            needles = [NeedleMark(one.number, seeds[one.seeds[0]].position_mm, one.seeds) for one in plan.needles]
    template = to_world @ plan.template.frame.voxel_to_patient((0, 0, 0)) if plan.template else None
    is_linear = image and (
        image.GetParentTransformNode() is None or image.GetParentTransformNode().IsTransformToWorldLinear()
    )
    voxel = to_space(image, None) @ voxel_to_ras(image) if is_linear else np.eye(4)
    return Marks(
        patient,
        image.GetID() if image else "",
        "",
        tuple(seeds),
        tuple(needles),
        (),
        world(chosen_mm) if chosen_mm is not None and seeds else None,
        None if template is None else tuple(map(tuple, template.tolist())),
        plan.plate,
        tuple(map(tuple, voxel[:3, :3].T.tolist())),
        plan.protocol.theatre.lead_mm,
    )


def _state(plan: Plan, seed: Seed) -> str:
    if plan.is_implant:
        return "doubtful" if seed.doubt else "found"
    return "implanted" if seed.implanted else "planned"


def _is_shown(node: Any) -> bool:
    display = node and node.GetDisplayNode()
    return bool(display and display.GetVisibility() and slicer.vtkMRMLFolderDisplayNode.GetHierarchyVisibility(node))


def _isodose_key(nodes: PlanNodes) -> tuple[tuple[str, Colour], ...]:
    """The colours are read from the lines themselves, since the user may have changed them."""
    rx_gy, text = nodes.plan.protocol.rx_gy, _("{pct:g} % = {gy:g} Gy")
    return tuple(
        (text.format(pct=pct, gy=round(pct / 100 * rx_gy, 1)), model.GetDisplayNode().GetColor())
        for pct, model in nodes.isodoses.items()
        if _is_shown(model) and model.GetDisplayNode().GetVisibility2D()
    )
