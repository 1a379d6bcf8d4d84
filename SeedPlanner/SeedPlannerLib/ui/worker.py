"""The child process that solves: `python -m SeedPlannerLib.ui.worker FOLDER`. ui/solve_job.py is the other end."""

import pickle
import sys
from contextlib import suppress
from pathlib import Path

from ..errors import SeedPlannerError
from ..evaluation.evaluation import evaluate
from ..implant.plan import Plan
from ..planning.planner import plan_implant
from ..planning.replanning import replan
from ..planning.tradeoffs import alternatives
from ..solver.watch import Progress
from .solve_job import ERROR, KEEP_GOING, PROGRESS, REQUEST, RESULT, Request


def work(folder: Path) -> None:
    request: Request = pickle.loads((folder / REQUEST).read_bytes())

    def report(progress: Progress) -> None:
        with suppress(OSError), (folder / PROGRESS).open("a", encoding="utf-8") as file:
            print(progress, file=file)

    def should_stop() -> bool:
        return not (folder / KEEP_GOING).exists()

    case, protocol = request.case, request.protocol
    try:
        if request.kind == "alternatives":
            found = alternatives(case, protocol, on_progress=report, should_stop=should_stop)
        elif request.earlier is not None:
            listed = request.implanted or Plan((), protocol)
            plan = replan(
                case,
                request.earlier,
                protocol,
                implanted=listed.seeds,
                locked_holes=request.locked_holes,
                on_progress=report,
                should_stop=should_stop,
            )
            found = [evaluate(case, plan.with_warnings(listed.warnings))]
        else:
            found = [evaluate(case, plan_implant(case, protocol, on_progress=report, should_stop=should_stop))]
        for evaluation in found:
            evaluation.work_out_everything()  # so that Slicer has only to show it
        (folder / RESULT).write_bytes(pickle.dumps(found))
    except SeedPlannerError as error:
        (folder / ERROR).write_text(str(error), encoding="utf-8")


if __name__ == "__main__":
    work(Path(sys.argv[1]))
