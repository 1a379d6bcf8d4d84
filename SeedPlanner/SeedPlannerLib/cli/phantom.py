"""`seedplanner phantom`."""

from argparse import Namespace
from dataclasses import asdict, fields, replace
from typing import Any

from ..export.extras import can_draw, missing_extra
from ..export.ownership import Room
from ..export.plan_files import write_json
from ..formats.own.protocol_file import changed
from ..implant.protocol import PaperSettings
from ..paper.branch_and_bound import branch_and_bound
from ..paper.exact import solve_exactly
from ..paper.models import paper_problem, phantom, phantom_protocol, plane_summary
from ..paper.strategies import STRATEGIES, Strategy
from ..solver.watch import Watch
from . import console
from .arguments import settings_of

FILES = ("phantom.json", "isodose.png")


def phantom_command(options: Namespace) -> tuple[dict[str, Any], str]:
    protocol = changed(phantom_protocol(PaperSettings("1")), settings_of(options))
    if room := options.out and Room(options.out, options.force, FILES, FILES):
        room.require()
    geometry, strategy = phantom(protocol.paper.transition_mm), _strategy(options)
    with console.watching() as watcher:
        watch = Watch(watcher.show, watcher.should_stop, protocol.time_limit_s)
        problem, gap = paper_problem(geometry, protocol), protocol.paper.gap
        solution = branch_and_bound(problem, strategy, gap, watch) if strategy else solve_exactly(problem, gap, watch)
    seconds = round(watch.seconds, 4)
    result = plane_summary(geometry, protocol, solution)
    result["solve_seconds"] = seconds
    result["warnings"] = [f"The search was {watch.interruption}."] if watch.interruption else []
    if strategy:
        result["strategy"] = asdict(strategy)
    if room:
        with room.filled() as stage:
            if can_draw():
                from ..report.paper_figure import isodose_figure

                figure = isodose_figure(geometry, geometry.sites.positions_mm[solution.chosen], protocol)
                figure.savefig(stage / "isodose.png", dpi=130)
            else:
                result["warnings"].append(missing_extra("isodose.png", "report"))
            write_json(stage / "phantom.json", result)
    console.warn(result["warnings"])
    gap_text = f", gap {result['gap']:.2%}" if "gap" in result else ""
    doses = [
        {
            "Region": name,
            "Points": row["points"],
            **{k.title()[:-3] + " Gy": f"{row[k]:.2f}" for k in ("min_gy", "mean_gy", "max_gy")},
        }
        for name, row in result["structures"].items()
    ]
    return result, (
        f"Model {protocol.paper.model}: {result['seeds']} seeds, objective {solution.objective:.2f}, "
        f"lower bound {solution.lower_bound:.2f}{gap_text}; total underdose {result['underdose_gy']:.2f} Gy.\n"
        f"{solution.nodes} nodes in {result['solve_seconds']:.2f} s; {solution.stop_reason}.\n\n{console.table(doses)}"
    )


def _strategy(options: Namespace) -> Strategy | None:
    given = {field.name: value for field in fields(Strategy) if (value := getattr(options, field.name))}
    return replace(STRATEGIES[options.strategy or 1], **given) if given or options.strategy else None
