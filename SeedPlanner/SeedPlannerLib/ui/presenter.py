"""The module's state and decisions, with no Qt in them. The panel and Slicer's Python console both drive this."""

from __future__ import annotations

import importlib
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..errors import InputError, SeedPlannerError
from ..export import SceneWriter, save_files
from ..formats.dicom_files import scan
from ..formats.implants import load_plan
from ..formats.output_folder import write_whole
from ..formats.plan_file import plan_to_json
from ..formats.protocol_file import protocol_from_plain
from ..formats.rtdose_reader import compare_with_own_dose, describe_comparison
from ..planning.evaluation import Evaluation, evaluate
from ..planning.plan import Needle
from ..planning.regions import Regions
from ..planning.result_tables import comparison_rows
from ..scene.headless import save_scene
from ..scene.plan_nodes import PlanNodes
from ..scene.seed_nodes import DragWatch, point_positions, read_seeds, write_seeds
from ..scene.views import jump_views
from .case_presenter import AnyPath, CasePresenter
from .solve_job import Request, SolveJob, worker_command

Installer = Callable[[Sequence[str]], None]


class Presenter(CasePresenter):
    """Plans, and what is done with them.

    Nothing here watches the scene. `update` looks for what has changed and follows it, so that a drag
    or a paint stroke, with its flood of events, costs one recalculation at a time.

    Attributes:
        message: the latest news for the user.
        job: the solve that is running, if any.
    """

    def __init__(self, scene: Any, install: Installer | None = None, write_scene: SceneWriter | None = None) -> None:
        super().__init__(scene)
        self.message = ""
        self.job: SolveJob | None = None
        self.worker_command = worker_command()
        self._install, self._write_scene = install, write_scene or self._write_scene_alone
        self._job_origin: tuple[Any, object] = None, None
        self._evaluation: tuple[object, Evaluation] | None = None
        self._seen: dict[str, object] = {}
        self._drag = DragWatch()

    # Solving

    def start_plan(self) -> None:
        self._start(Request("plan", self.case, self.protocol))

    def start_alternatives(self) -> None:
        self._start(Request("alternatives", self.case, self.protocol))

    def start_replan(self, implanted_csv: AnyPath | None = None) -> None:
        """Adapt the current plan to the contours and settings as they are now, keeping its locked needles."""
        self.update()
        nodes = self.current
        implanted = load_plan(implanted_csv, self.protocol.resolved()).seeds if implanted_csv else ()
        self._start(Request("replan", self.case, self.protocol, nodes.plan, implanted, self.locked_holes))

    def stop(self) -> None:
        """End the solve early, keeping its best plan so far."""
        if self.job is not None:
            self.job.stop()

    def wait(self) -> None:
        """Block until the solve has ended and its plan is in the scene. Raises what went wrong, if anything."""
        while self.job is not None:
            time.sleep(0.05)
            self._follow_job()
        self.update()

    def close(self) -> None:
        self._drag.follow(None)
        if self.job is not None:
            self.job.abandon()
            self.job = None

    def _start(self, request: Request) -> None:
        if self.job is not None:
            raise InputError("A solve is already running. Wait for it, or stop it.")
        if not self._has(["highspy"]):
            raise InputError(
                "Planning needs the Python package highspy, which is not installed. Press Plan to try again."
            )
        self.job = SolveJob(request, self.worker_command)
        self._job_origin, self.message = (self.workspace.node("structures"), self.case_signature), ""

    def _has(self, packages: Sequence[str]) -> bool:
        """Say whether packages are there, after offering to install those that are not."""
        missing = [name for name in packages if find_spec(name) is None]
        if missing and self._install is not None:
            self._install(missing)
            importlib.invalidate_caches()
        return all(find_spec(name) is not None for name in missing)

    def _follow_job(self) -> None:
        job, (structures, signature) = self.job, self._job_origin
        if job is None:
            return
        is_orphaned = structures is not self.workspace.node("structures")
        if job.is_running:
            if is_orphaned:
                job.stop()
            return
        self.job = None
        found = job.result()
        if is_orphaned:
            folder = Path(tempfile.mkdtemp(prefix="seedplanner-rescued-"))
            for number, evaluation in enumerate(found, 1):
                write_whole(folder / f"plan_{number}.json", plan_to_json(evaluation.plan))
            self.message = (
                f"The case was closed, deleted or changed during the solve. Its best plan is saved in {folder}"
            )
            return
        name = {"plan": "Plan", "replan": "Replan", "alternatives": "Alternative"}[job.request.kind]
        plans = [self.workspace.add_plan(evaluation, job.request.protocol, name) for evaluation in found]
        plans[-1].write("locked", list(job.request.locked_holes))
        if job.request.kind == "alternatives":
            self.workspace.show_alternatives(plans, comparison_rows(found))
        self._evaluation = (plans[-1].record, signature), found[-1]
        self.message = f"{plans[-1].name} is ready."

    # The current plan

    @property
    def current(self) -> PlanNodes:
        nodes = self.workspace.current_plan
        if nodes is None:
            raise InputError("There is no plan yet. Press Plan, or open an implant.")
        return nodes

    @property
    def evaluation(self) -> Evaluation:
        """The current plan, scored on the contours as they are now."""
        key = self.current.record, self.case_signature
        if self._evaluation is None or self._evaluation[0] != key:
            self._evaluation = key, evaluate(self.case, self.current.plan)
        return self._evaluation[1]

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
        self.update()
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

    # Following the scene

    def update(self) -> bool:
        """Follow the worker, the seeds, the contours and the settings. Return whether there is anything new to show."""
        if self.workspace.scene.IsBatchProcessing():
            return False
        before = dict(self._seen)
        for step in (self._follow_job, self._follow_seeds, self._follow_case_and_settings):
            try:
                step()
            except SeedPlannerError as error:
                self.message = str(error)
        self._seen["news"] = self.message, self.job and self.job.progress, self.workspace.revision
        return self._seen != before

    def _is_new(self, topic: str, state: object) -> bool:
        is_new, self._seen[topic] = self._seen.get(topic) != state, state
        return is_new

    def _follow_seeds(self) -> None:
        nodes = self.workspace.current_plan
        if nodes is None or not any(
            [self._is_new("nodes", (nodes.record, nodes.missing_roles)), self._has_moved(nodes)]
        ):
            return
        if nodes.missing_roles:
            self.message = (
                f"Some nodes of {nodes.name} were deleted ({', '.join(nodes.missing_roles[:3])}). "
                "The plan itself is kept: Recalculate restores them."
            )
        node, plan = nodes.node("seeds"), nodes.plan
        if node is None:
            return
        seeds = read_seeds(node, plan, self.workspace.read("snap", True))
        if tuple(seeds) != plan.seeds:
            is_fresh = self._evaluation is not None and self._evaluation[0] == (nodes.record, self.case_signature)
            edited = self.evaluation.after_edit(seeds) if is_fresh else evaluate(self.case, plan.with_seeds(seeds))
            self._show(edited, False, with_structures=not is_fresh)
        elif not self.case_problem and plan.seeds:
            _ = self.evaluation.dose_gy, self.evaluation.dvhs  # ready for the first edit
        if not self._drag.is_dragging:
            write_seeds(node, seeds)
        self._has_moved(nodes)

    def _has_moved(self, nodes: PlanNodes) -> bool:
        node = nodes.node("seeds")
        self._drag.follow(node)
        return self._is_new("seeds", node and (point_positions(node), self._drag.is_dragging))

    def _follow_case_and_settings(self) -> None:
        nodes, settings = self.workspace.current_plan, self.workspace.read("protocol")
        state = self.case_signature, settings, nodes and nodes.record, self.workspace.read("show_template")
        if not self._is_new("case", state):
            return
        is_out_of_date = bool(nodes and self.why_out_of_date())
        template = None
        if nodes is not None:
            nodes.mark_out_of_date(is_out_of_date)
            plan = nodes.plan
            template = None if is_out_of_date else plan.template
            if plan.protocol.isodose_levels_pct != self.protocol.isodose_levels_pct:
                nodes.set_isodose_levels(self.protocol.isodose_levels_pct)
                if self._evaluation is not None and self._evaluation[0] == (nodes.record, self.case_signature):
                    self.evaluation.plan = replace(self.evaluation.plan, protocol=nodes.plan.protocol)
        self.workspace.show_template(template or (None if self.case_problem else self.next_template()))

    def _show(self, evaluation: Evaluation, with_placement: bool, with_structures: bool = True) -> None:
        nodes = self.current
        nodes.show(evaluation, with_placement, with_structures)
        self._evaluation = (nodes.record, self.case_signature), evaluation
