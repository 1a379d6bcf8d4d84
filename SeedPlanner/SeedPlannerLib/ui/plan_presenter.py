"""The panel's lower half, with no Qt in it: the current plan and what is done with it."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..errors import InputError, SeedPlannerError
from ..evaluation.evaluation import Evaluation, evaluate
from ..evaluation.regions import Regions
from ..export.extras import SceneWriter
from ..export.plan_files import save_files
from ..formats.dicom.files import scan
from ..formats.dicom.rtdose_reader import compare_with_own_dose, describe_comparison
from ..formats.implants import load_plan
from ..formats.protocol_file import protocol_from_plain
from ..implant.plan import Needle
from ..scene.headless import save_scene
from ..scene.plan_nodes import PlanNodes
from ..scene.views import jump_views
from .case_presenter import AnyPath, CasePresenter

Installer = Callable[[Sequence[str]], None]


class PlanPresenter(CasePresenter):
    """`message` is the latest news for the user."""

    def __init__(self, scene: Any, install: Installer | None, write_scene: SceneWriter | None) -> None:
        super().__init__(scene)
        self.message = ""
        self._install, self._write_scene = install, write_scene or self._write_scene_alone
        self._evaluation: tuple[object, Evaluation] | None = None

    def has_plan(self) -> bool:
        return self.workspace.current_plan is not None

    @property
    def current(self) -> PlanNodes:
        nodes = self.workspace.current_plan
        if nodes is None:
            raise InputError("There is no plan yet. Press Plan, or open an implant.")
        return nodes

    @property
    def evaluation(self) -> Evaluation:
        """The current plan, scored on the contours as they are now."""
        if self._evaluation is None or not self._has_evaluation:
            self._evaluation = (self.current.record, self.case_signature), evaluate(self.case, self.current.plan)
        return self._evaluation[1]

    @property
    def _has_evaluation(self) -> bool:
        """Whether the evaluation in hand is of the current plan on the current contours."""
        return self._evaluation is not None and self._evaluation[0] == (self.current.record, self.case_signature)

    def select_plan(self, name: str) -> None:
        found = [nodes for nodes in self.workspace.plans if nodes.name == name]
        if not found:
            raise InputError(f"There is no plan named '{name}' in the scene.")
        self.workspace.select(found[0])

    def open_implant(self, path: AnyPath, **settings: Any) -> None:
        """Score an RT Plan, a plan.json or a CSV. `settings` are as for `load_plan`.

        A dose typed into the panel replaces a recorded implant's; a plan.json keeps its own.
        """
        path = Path(path)
        if path.suffix.lower() != ".json":
            stated = {
                key: getattr(self.protocol, key) for key in ("prescription_gy", "strength_u", "formalism", "goals")
            }
            settings = {key: value for key, value in stated.items() if value is not None} | settings
        evaluation = evaluate(self.case, load_plan(path, **settings))
        nodes = self.workspace.add_plan(evaluation, None, "Implant")
        self._evaluation = (nodes.record, self.case_signature), evaluation
        beside = scan([other for other in path.parent.iterdir() if other.is_file()][:2000])[0]
        comparison, notes = compare_with_own_dose(evaluation, path, [f for f in beside if f.modality == "RTDOSE"])
        self.message = " ".join(
            [f"{nodes.name} is ready.", *notes, describe_comparison(comparison) if comparison else ""]
        )

    def delete_plan(self) -> None:
        self.current.delete()
        self.workspace.select(next(reversed(self.workspace.plans), None))

    def recalculate(self) -> None:
        """Score the plan on today's contours, simulate the panel's placement error, and restore deleted nodes."""
        nodes, plan = self.current, self.current.plan
        self._show(
            evaluate(self.case, replace(plan, protocol=replace(plan.protocol, placement=self.protocol.placement))), True
        )
        self.workspace.select(nodes)

    def show_wash(self, role: str) -> None:
        """Lay "dose" or "underdose" over the image."""
        if self.current.node(role) is None:
            self.recalculate()
        self.workspace.select(self.current, role)

    def jump_to_needle(self, number: int) -> None:
        seeds = self._needle(number).seeds
        jump_views(self.workspace.scene, self.current.plan.positions_mm[seeds[len(seeds) // 2]])

    @property
    def locked_holes(self) -> list[str]:
        nodes = self.current
        used = {seed.hole for seed in nodes.plan.seeds}
        return [hole for hole in nodes.read("locked", []) if hole in used]

    def toggle_lock(self, number: int) -> None:
        """Lock a needle, so that replanning keeps it as it is; or unlock it."""
        hole = self._needle(number).hole
        if hole is None:
            raise InputError(f"Needle {number} is in no hole of the template, so it cannot be locked.")
        self.current.write("locked", sorted({*self.locked_holes} ^ {hole}))

    def _needle(self, number: int) -> Needle:
        needles = self.current.plan.needles
        if not 1 <= number <= len(needles):
            raise InputError(f"Choose a needle in the table: they are numbered 1 to {len(needles)}.")
        return needles[number - 1]

    def seed_node(self) -> Any:
        """Return the current plan's fiducials. `update` follows what is done to them."""
        if self.current.node("seeds") is None:
            self.recalculate()
        return self.current.node("seeds")

    def set_snapping(self, snap: bool) -> None:
        self.workspace.write("snap", snap)

    def why_out_of_date(self) -> str:
        """Return what has changed since the current plan was made; empty if nothing has."""
        nodes = self.current
        try:
            is_same_anatomy = Regions(self.case, nodes.plan.protocol).fingerprint == nodes.read("anatomy")
        except SeedPlannerError:
            is_same_anatomy = False
        causes = [] if is_same_anatomy else ["contours"]
        if (then := nodes.read("settings")) is not None:
            now = self.protocol
            shown_only = {key: getattr(now, key) for key in ("name", "isodose_levels_pct", "placement")}
            if now.robust:
                del shown_only["placement"]
            if replace(protocol_from_plain(then), **shown_only).resolved() != now.resolved():
                causes.append("settings")
        return " and ".join(causes)

    def export(self, folder: AnyPath, force: bool = False) -> None:
        """Write the same files as the command line."""
        plan = self.current.plan
        if cause := self.why_out_of_date():
            plan = replace(plan, warnings=(*plan.warnings, f"The plan is out of date: its {cause} have changed."))
        evaluation = evaluate(self.workspace.case(with_image=True), plan)
        self._has(["jinja2", "matplotlib"])
        notes = save_files(evaluation, Path(folder), force, True, self._write_scene)
        self.message = " ".join([f"{self.current.name} was written to {folder}.", *notes])

    def _write_scene_alone(self, found: Sequence[Evaluation], folder: Path) -> list[str]:
        save_scene(self.workspace.scene, folder / "scene.mrb")
        return ["views.png was not written, as there are no views."]

    def _has(self, packages: Sequence[str]) -> bool:
        """Say whether packages are there, after offering to install those that are not."""
        missing = [name for name in packages if find_spec(name) is None]
        if missing and self._install is not None:
            self._install(missing)
            importlib.invalidate_caches()
        return all(find_spec(name) is not None for name in missing)

    def _show(self, evaluation: Evaluation, with_placement: bool, with_structures: bool = True) -> None:
        nodes = self.current
        nodes.show(evaluation, with_placement, with_structures)
        self._evaluation = (nodes.record, self.case_signature), evaluation
