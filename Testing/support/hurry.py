"""A fifth of the search and of the simulation's points, for tests of names, files and widgets.

Run as a script, this is the module's worker in the same hurry.
"""

import sys
from pathlib import Path

from SeedPlannerLib.evaluation import robustness
from SeedPlannerLib.planning.searching.budget import Budget

WORKER = [sys.executable, "-P", __file__]


def hurry(assign):
    times = Budget.times
    assign(Budget, "times", lambda budget, factor: times(budget, factor / 5))
    assign(Budget, "scaled_to", lambda budget, limit_s: budget.times(1))
    assign(robustness, "_POINTS", {name: count // 5 for name, count in robustness._POINTS.items()})


if __name__ == "__main__":
    from SeedPlannerLib.ui.worker.work import work

    hurry(setattr)
    work(Path(sys.argv[1]))
