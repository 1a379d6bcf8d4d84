"""The search's numbers. Work is counted in moves and rounds, so that a rerun gives the same plan."""

from __future__ import annotations

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Budget:
    """docs/benchmarks.md shows what each number is worth."""

    moves: int = 400  # of a round, which has its own points and weights
    rounds: int = 7  # of a cooling
    first_heat: float = 0.35  # the temperature, as a share of a typical move's rise in cost
    last_heat: float = 0.08
    first_blur: float = 0.07  # of a goal's level: half the ramp through which a point is counted
    detail: float = 1.0  # multiplies the points of a round
    polish: int = 3  # rounds that go on from the best plan
    persistence: int = 1  # multiplies the retries of each step
    most_rounds: int = 24  # for each unit of persistence; after them, an acceptable plan gets only first coolings
    mirror_within_pct: float = 3.5  # of dose: how far the sketch of a mirrored plan may miss the goals
    seed_price: float = 6.0  # in needles, of each seed outside the sketch's band

    stream: int = 0  # of random numbers
    simplex_iterations: int = 4_000  # for the certificate
    gives_up_pattern: bool = True  # whether an accepted level is worth a plan that is not implantable
    tries_remedies: bool = True
    nominal_s: float = 3.0  # about how long a hard case takes, for scaling to a time limit
    share: float = 1.0  # of the usual work, that a time limit has left

    def scaled_to(self, time_limit_s: float | None) -> Budget:
        return self if time_limit_s is None else self.times(time_limit_s / self.nominal_s)

    def times(self, factor: float) -> Budget:
        persistence = max(factor, 1) ** (1 / 3)
        return replace(
            self,
            moves=round(self.moves * factor / persistence),
            persistence=round(self.persistence * persistence) * (factor >= 1),
            simplex_iterations=round(self.simplex_iterations * factor),
            tries_remedies=self.tries_remedies and factor >= 1,
            nominal_s=self.nominal_s * factor,
            share=self.share * factor,
        )


STANDARD = Budget()
ROBUST = Budget(moves=1200, rounds=16, first_heat=0.5, polish=6, most_rounds=70, nominal_s=12.0)
