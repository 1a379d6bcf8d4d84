"""Our counterparts of Tables I to IV and Figures 3 and 7 of Meyer et al. (2001)."""

import time
from dataclasses import replace

import highspy
import numpy as np
from matplotlib.figure import Figure

from benchmarks.measuring import IMAGES, measured, table
from SeedPlannerLib import InfeasibleError
from SeedPlannerLib.anatomy.building import build_case
from SeedPlannerLib.evaluation.regions import Regions
from SeedPlannerLib.implant.protocol import PaperSettings
from SeedPlannerLib.paper.branch_and_bound import branch_and_bound
from SeedPlannerLib.paper.exact import solve_exactly
from SeedPlannerLib.paper.models import middle_slice, paper_problem, phantom, phantom_protocol, plane_summary
from SeedPlannerLib.paper.strategies import STRATEGIES, Strategy
from SeedPlannerLib.report.paper_figure import isodose_figure
from SeedPlannerLib.solver.watch import Watch
from SeedPlannerLib.synthetic.phantoms import SyntheticPatient

LIMIT_S = 20
PAPER_TABLE_II = {1: "139.79, 288 s, 1865", 4: "139.11, 849 s, 8014", 5: "139.11, 871 s, 8014"}
PAPER_TABLE_III = {
    1: "122 s, 1240",
    2: "637 s, 6393",
    3: "47 s, 447",
    4: "25 s, 289",
    5: "652 s, 10402",
    6: "51 s, 647",
}
PAPER_TABLE_IV = {
    ("phantom", "1"): (141.4, 144.2, 138.3, 109.0),
    ("phantom", "2"): (146.2, 213.4, 162.9, 104.2),
    ("slice", "1"): (141.9, 144.4, 139.8, 109.5),
    ("slice", "2"): (145.6, 208.1, 167.6, 111.9),
}


def _geometry(name):
    """Return a geometry and the paper's limit on its seeds."""
    if name == "phantom":
        return phantom(), 18
    return middle_slice(Regions(build_case(SyntheticPatient().rois()), phantom_protocol(PaperSettings()))), 25


def _solved(name, strategy=None, limit_s=LIMIT_S, **settings):
    """Return a solve's summary with its time; only the time and a note if it found no plan."""
    geometry, most_seeds = _geometry(name)
    protocol = phantom_protocol(PaperSettings(**settings), most_seeds)
    watch = Watch(time_limit_s=limit_s)
    problem, gap = paper_problem(geometry, protocol), protocol.paper.gap
    try:
        solution = branch_and_bound(problem, strategy, gap, watch) if strategy else solve_exactly(problem, gap, watch)
    except InfeasibleError:
        if not watch.interruption:
            raise
        return {"seconds": watch.seconds, "finished": False}
    return {"seconds": watch.seconds, "finished": not watch.interruption} | plane_summary(geometry, protocol, solution)


def _effort(found):
    seconds = f"{found['seconds']:.2f}" if found["finished"] else f"over {LIMIT_S}"
    return {"Nodes": found.get("nodes", ""), "Seconds": seconds}


def _columns(found):
    return {
        "Objective": f"{found['objective']:.2f}" if "objective" in found else "no plan",
        "Gap %": f"{100 * found['gap']:.1f}" if "gap" in found else "",
    } | _effort(found)


def plain_model_1():
    """Model 1 as the paper writes it, with every row, under HiGHS's default options but for the gap."""
    problem = paper_problem(phantom(), phantom_protocol(PaperSettings("1")))
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.03 / 1.03)
    count = len(problem.sites)
    columns = np.arange(count, dtype=np.int32)
    highs.addBinaries(count)
    highs.changeColsCost(count, columns, problem.seed_costs)
    for rows in problem.rows:
        for doses, level in zip(rows.dose_gy.astype(float), rows.levels_gy):
            highs.addRow(*((level, np.inf) if rows.is_floor else (-np.inf, level)), count, columns, doses)
    highs.addRow(0, 18, count, columns, np.ones(count))
    started = time.perf_counter()
    highs.run()
    return time.perf_counter() - started, highs.getInfo()


def _fewest_seeds():
    runs = [measured("phantom", "--model", "seeds") for _ in range(3)]
    seeds, seconds = runs[0]["objective"], np.median([run["solve_seconds"] for run in runs])
    return f"Proving that the fewest seeds are {seeds:.0f} takes {seconds:.2f} s (median of three)."


def speed(scratch):
    plain_s, plain = plain_model_1()
    ours = sorted((_solved("phantom", model="1") for _ in range(5)), key=lambda found: found["seconds"])[2]
    optimum = _solved("phantom", limit_s=None, model="1", gap=0)
    as_found = {"objective": plain.objective_function_value, "lower_bound": plain.mip_dual_bound, "finished": True}
    as_found |= {"gap": as_found["objective"] / as_found["lower_bound"] - 1, "nodes": plain.mip_node_count}
    runs = {
        "Plain HiGHS, every row, 3 % gap": as_found | {"seconds": plain_s},
        "SeedPlanner, 3 % gap (median of five)": ours,
        "SeedPlanner, proven optimum": optimum,
    }
    geometry, protocol = phantom(), phantom_protocol(PaperSettings("1"))
    seeds_mm = np.column_stack([optimum["seeds_xy_mm"], np.zeros(optimum["seeds"])])
    isodose_figure(geometry, seeds_mm, protocol).savefig(IMAGES / "phantom.png", dpi=90)
    return {
        "paper-speed": table([{"Model 1 on the phantom": name} | _columns(found) for name, found in runs.items()])
        + f"\n\n{_fewest_seeds()}",
        "paper-ratio": f"- The paper's Model 1 reaches a proven 3 % gap {plain_s / ours['seconds']:.0f} times faster "
        "than its plain formulation in HiGHS.",
    }


def tables(scratch):
    def by_strategy(model, columns, paper, title):
        named = {**{f"Strategy {number}": one for number, one in STRATEGIES.items()}, "Default solver": None}
        return table(
            [
                {"Solver": name} | columns(_solved("slice", one, model=model)) | {title: paper.get(number, "")}
                for number, (name, one) in enumerate(named.items(), 1)
            ]
        )

    switches = [("node_selection", "best-estimate"), ("node_selection", "depth-first"), ("scaling", "none")]
    switches += [("variable_selection", "min-infeasibility"), ("variable_selection", "strong")]
    variants = {"Strategy 1": Strategy()} | {
        f"with {key.replace('_', ' ')} {v}": replace(Strategy(), **{key: v}) for key, v in switches
    }
    doses = []
    for (name, model), printed in PAPER_TABLE_IV.items():
        found = _solved(name, model=model)["structures"]
        ours = (
            found["prostate"]["min_gy"],
            found["urethra"]["max_gy"],
            found["urethra"]["mean_gy"],
            found["rectum"]["max_gy"],
        )
        titles = ("Least target dose", "Urethra max", "Urethra mean", "Rectum max")
        doses.append(
            {"Trial": f"Model {model}, {name}"} | {t: f"{a:.1f} ({b})" for t, a, b in zip(titles, ours, printed)}
        )
    return {
        "table-1": table(
            [{"Solver": name} | _columns(_solved("slice", one, model="1")) for name, one in variants.items()]
        ),
        "table-2": by_strategy("1", _columns, PAPER_TABLE_II, "Paper: objective, time, nodes"),
        "table-3": by_strategy("2", _effort, PAPER_TABLE_III, "Paper: time, nodes"),
        "table-4": table(doses),
    }


def _plot(axes, xs, runs, label):
    (line,) = axes.plot(xs, [run["seconds"] for run in runs], "o-", label=label)
    stopped = [(x, run["seconds"]) for x, run in zip(xs, runs) if not run["finished"]]
    axes.plot(*np.reshape(stopped, (-1, 2)).T, "o", color=line.get_color(), markerfacecolor="white")
    axes.set(yscale="log", ylabel=f"Seconds (hollow: stopped at {LIMIT_S})")


def figures(scratch):
    figure, gaps = Figure((6, 3.8), layout="constrained"), (2, 3, 4, 6, 10)
    axes = figure.subplots()
    for label, direction in (
        ("Automatic direction", "auto"),
        ("Down first", "down"),
        ("Up first", "up"),
        ("Default solver", None),
    ):
        strategy = direction and Strategy(direction=direction)
        _plot(axes, gaps, [_solved("phantom", strategy, model="1", gap=gap / 100) for gap in gaps], label)
    axes.set(xlabel="Relative gap (%)", title="Model 1 on the phantom")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(IMAGES / "paper_figure_3.png", dpi=100)

    figure, alphas = Figure((9, 3.8), layout="constrained"), (0.2, 0.5, 0.8, 0.95, 0.99)
    times, underdoses = figure.subplots(1, 2)
    for label, strategy in (("Strategy 1", STRATEGIES[1]), ("Strategy 2", STRATEGIES[2]), ("Default solver", None)):
        runs = [_solved("slice", strategy, model="composite", alpha=alpha) for alpha in alphas]
        _plot(times, alphas, runs, label)
        underdoses.plot(alphas, [run.get("underdose_gy", np.nan) for run in runs], "o-")
    times.set(xlabel="Alpha", title="Composite model on the demo slice")
    underdoses.set(xlabel="Alpha", ylabel="Total underdose (Gy)")
    underdoses.set_yscale("symlog")
    underdoses.set_ylim(bottom=-0.2)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(IMAGES / "paper_figure_7.png", dpi=100)
    return {}


BENCHMARKS = {"paper-speed": speed, "paper-tables": tables, "paper-figures": figures}
