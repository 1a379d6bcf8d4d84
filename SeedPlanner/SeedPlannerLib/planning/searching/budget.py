"""How much work a solve may do. It is counted in moves and iterations, so that a rerun gives the same plan."""

from __future__ import annotations

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Budget:
    """Attributes:
    effort: scales the moves of every stage, but never lengthens those that lead to a first plan.
    templates: how many positions get a draft.
    persistence: rounds of deep search for goals that are hard to meet.
    annealing: stages of slow cooling for each of the two best positions, in place of two quick ones.
    polish: stages spent on placement error once the pattern is settled.
    gives_up_pattern: whether anything but the mirror may be given up for a goal.
    nominal_s: about how long all this takes, for scaling to a time limit.
    share: how much of the usual work a time limit has left.
    """

    effort: float = 1.0
    templates: int = 4
    persistence: int = 4
    annealing: int = 0
    polish: int = 6
    simplex_iterations: int = 2_400
    gives_up_pattern: bool = True
    tries_remedies: bool = True
    nominal_s: float = 5.0
    share: float = 1.0

    def scaled_to(self, time_limit_s: float | None) -> Budget:
        return self if time_limit_s is None else self.times(time_limit_s / self.nominal_s)

    def times(self, factor: float) -> Budget:
        return replace(
            self,
            effort=self.effort * factor,
            templates=max(1, min(round(self.templates * factor**0.5), 12)),
            persistence=int(self.persistence * (factor if factor < 1 else max(factor / 3, 1))),
            simplex_iterations=round(self.simplex_iterations * factor),
            tries_remedies=self.tries_remedies and factor >= 1,
            nominal_s=self.nominal_s * factor,
            share=self.share * factor,
        )


STANDARD = Budget()
ROBUST = Budget(annealing=12, polish=10, nominal_s=12.0)
