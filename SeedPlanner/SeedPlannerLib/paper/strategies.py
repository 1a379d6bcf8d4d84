"""The branch-and-bound options of the paper's Table I, and its six named strategies."""

from dataclasses import dataclass

NODE_SELECTIONS = ("best-bound", "best-estimate", "depth-first")
VARIABLE_SELECTIONS = ("min-infeasibility", "pseudo-cost", "strong")
DIRECTIONS = ("auto", "up", "down")
SCALINGS = {"none": 0, "equilibrium": 2, "aggressive": 4}  # HiGHS's simplex_scale_strategy


@dataclass(frozen=True)
class Strategy:
    node_selection: str = "best-bound"
    variable_selection: str = "pseudo-cost"
    direction: str = "auto"
    scaling: str = "aggressive"


STRATEGIES = {
    1: Strategy(),
    2: Strategy(direction="down", scaling="equilibrium"),
    3: Strategy(direction="down"),
    4: Strategy(direction="up", scaling="equilibrium"),
    5: Strategy(direction="up"),
    6: Strategy("best-estimate", direction="down", scaling="equilibrium"),
}
