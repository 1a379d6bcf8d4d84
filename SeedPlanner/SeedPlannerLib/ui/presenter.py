"""The module's state and decisions, with no Qt in them. The panel and Slicer's Python console both drive this."""

from __future__ import annotations

import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError, SeedPlannerError
from ..evaluation.evaluation import evaluate
from ..evaluation.result_tables import comparison_rows
from ..export.extras import SceneWriter
from ..formats.implants import load_plan
from ..formats.output_folder import write_whole
from ..formats.plan_file import plan_to_json
from ..scene.plan_nodes import PlanNodes
from ..scene.seed_nodes import DragWatch, point_positions, read_seeds, write_seeds
from .case_presenter import AnyPath
from .plan_presenter import Installer, PlanPresenter
from .solve_job import Request, SolveJob, worker_command


class Presenter(PlanPresenter):
    """Runs the solver, and keeps the plan's nodes following the scene.

    Nothing here watches the scene. `update` looks for what has changed and follows it, so that a drag
    or a paint stroke, with its flood of events, costs one recalculation at a time.

    Attributes:
        job: the solve that is running, if any.
    """

    def __init__(self, scene: Any, install: Installer | None = None, write_scene: SceneWriter | None = None) -> None:
        super().__init__(scene, install, write_scene)
        self.job: SolveJob | None = None
        self.worker_command = worker_command()
        self._job_origin: tuple[Any, object] = None, None
        self._seen: dict[str, object] = {}
        self._drag = DragWatch()

    def can_solve(self) -> bool:
        return self.job is None and not self.case_problem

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

    def export(self, folder: AnyPath, force: bool = False) -> None:
        self.update()  # a seed may have been moved from the console
        super().export(folder, force)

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

    def update(self, with_contours: bool = True) -> bool:
        """Follow the worker, the seeds, the contours and the settings. Return whether there is anything new to show."""
        if self.workspace.scene.IsBatchProcessing():
            return False
        before = dict(self._seen)
        for step in [self._follow_job, self._follow_seeds] + [self._follow_case_and_settings] * with_contours:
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
            is_fresh = self._has_evaluation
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
                if self._has_evaluation:
                    self.evaluation.plan = replace(self.evaluation.plan, protocol=nodes.plan.protocol)
        angle_deg = (nodes.plan.protocol if nodes and template else self.protocol).angle_deg
        case = None if self.case_problem else self.case.at_angle(angle_deg)
        self.workspace.show_template(template or (self.next_template() if case else None), case)
