"""What the panel says about the presenter's state, as plain text and rows."""

from ..evaluation.result_tables import solver_line
from .presenter import Presenter


def case_text(presenter: Presenter) -> str:
    if problem := presenter.case_problem:
        return problem
    volumes = ", ".join(f"{role} {one.volume_cc:.1f} cc" for role, one in presenter.case.roles.items())
    return "\n".join([volumes.capitalize(), *presenter.case.warnings])


def progress_text(presenter: Presenter) -> str:
    return presenter.job.progress if presenter.job else presenter.message


def out_of_date_text(presenter: Presenter) -> str:
    cause = presenter.workspace.current_plan and presenter.why_out_of_date()
    return f"OUT OF DATE: the {cause} have changed since this plan was made. Plan again, or replan." if cause else ""


def plan_text(presenter: Presenter) -> str:
    nodes = presenter.workspace.current_plan
    if nodes is None:
        return ""
    plan, p5 = nodes.plan, nodes.read("v100_p5_pct")
    protocol = plan.protocol
    results = [row[-1] for row in nodes.rows("goals")[1:]]
    lines = [
        *([f"{results.count('met')} of {len(results)} goals met."] if results and plan.template else []),
        f"{len(plan.seeds)} seeds of {protocol.source} in {len(plan.needles)} needles, for {protocol.rx_gy:g} Gy.",
        *filter(None, [nodes.read("target"), nodes.read("pattern"), nodes.read("arch")]),
        "Recalculate simulates placement error."
        if p5 is None
        else f"Under placement error, the {nodes.read('focus', 'prostate')}'s V100 has a 5th percentile of {p5:.1f} %.",
        *(f"Changed {line}" for line in plan.changes),
        solver_line(plan),
    ]
    return "\n".join(lines)


def warnings_text(presenter: Presenter) -> str:
    """Return the plan's own warnings. The case's stand in the Case section."""
    nodes = presenter.workspace.current_plan
    known = () if presenter.case_problem else presenter.case.warnings
    return "\n".join(line for line in nodes.read("warnings", []) if line not in known) if nodes else ""


def table_rows(presenter: Presenter, role: str) -> list[list[str]]:
    nodes = presenter.workspace.current_plan
    return nodes.rows(role) if nodes else []


def needle_rows(presenter: Presenter) -> list[list[str]]:
    rows = table_rows(presenter, "loading")
    locked = presenter.locked_holes if rows else []
    return [[*row, "Locked" if index == 0 else "yes" * (row[1] in locked)] for index, row in enumerate(rows)]


def alternative_rows(presenter: Presenter) -> list[list[str]]:
    names = {nodes.name for nodes in presenter.workspace.plans}
    rows = [row for row in presenter.workspace.read("alternatives", []) if row["Plan"] in names]
    return [list(rows[0]), *([str(value) for value in row.values()] for row in rows)] if rows else []
