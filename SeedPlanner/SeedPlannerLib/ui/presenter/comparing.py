"""Comparing the current plan with another of its case."""

from ...errors import InputError
from ...evaluation.comparison import Comparison, compare
from ...scene.nodes.comparison_nodes import TABLE, drop_comparison, show_comparison
from ...scene.nodes.plan_nodes import PlanNodes
from ...scene.translation import _
from ...scene.workspace import Workspace
from .cases import Cases
from .plans import Plans


class Comparer:
    """A comparison lasts while both plans, their names and the contours stay as they are.

    Attributes:
        other: the plan that the current one is being compared with.
        unlike: why some figures are not of like with like.
    """

    def __init__(self, workspace: Workspace, cases: Cases, plans: Plans) -> None:
        self._workspace, self._cases, self._plans = workspace, cases, plans
        self.other: PlanNodes | None = None
        self.unlike: list[str] = []
        self._seen: object = None

    @property
    def others(self) -> list[PlanNodes]:
        return [nodes for nodes in self._workspace.plans if nodes != self._workspace.current_plan]

    def comparison(self, other: PlanNodes | None = None) -> Comparison:
        """Score both plans on the contours as they are now."""
        other = other or self.other
        if other is None or other not in self.others:
            raise InputError(_("Choose another plan of this case to compare with."))
        both = self._plans.current, other
        return compare(self._cases.case, [nodes.plan for nodes in both], [nodes.name for nodes in both])

    def compare_with(self, other: PlanNodes | None) -> None:
        """With None, end the comparison."""
        comparison = self.comparison(other) if other else None
        self._end()
        if comparison is not None:
            show_comparison(self._plans.current, comparison)
            self.other, self.unlike = other, comparison.unlike
        self._seen = self._state()

    def follow(self) -> None:
        if self._seen != self._state():
            self._end()
            self._seen = self._state()

    def _end(self) -> None:
        self.other, self.unlike = None, []
        for nodes in PlanNodes.all_in(self._workspace.scene):
            drop_comparison(nodes)

    def _state(self) -> object:
        nodes = self._workspace.current_plan
        if nodes is None or self.other is None or self.other not in self.others:
            return nodes
        both = [(each, each.name, each.record.GetParameter("plan")) for each in (nodes, self.other)]
        return both, self._cases.signature, nodes.node(TABLE)
