"""How a solver reports its progress, and learns that it should stop."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

from ..implant.plan import relative_gap
from ..words import gap_text, seeds_in_needles


@dataclass(frozen=True)
class Progress:
    """The best plan so far. `str()` gives a line to show."""

    stage: str
    seeds: int
    needles: int
    objective: float
    lower_bound: float | None
    goals_met: int | None = None
    goals: int | None = None
    pattern: str = ""

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.lower_bound)

    def __str__(self) -> str:
        counts = seeds_in_needles(self.seeds, self.needles)
        if self.goals is not None:
            return f"{self.goals_met} of {self.goals} goals met, {counts}, {self.pattern} ({self.stage})"
        bound = "" if self.lower_bound is None else f", bound {self.lower_bound:.2f}"
        return f"{self.stage}: {counts}, objective {self.objective:.2f}{bound}{gap_text(self.gap)}"


class Watch:
    """Work is budgeted by counts. The clock only ends a run early, and then the plan says so."""

    def __init__(
        self,
        on_progress: Callable[[Progress], None] | None = None,
        should_stop: Callable[[], bool] | None = None,
        time_limit_s: float | None = None,
    ) -> None:
        self.report = on_progress or (lambda progress: None)
        self.time_limit_s = time_limit_s
        self.interruption: str | None = None
        self._should_stop = should_stop or (lambda: False)
        self._started = time.perf_counter()
        self._whole: Watch | None = None

    def part(self, on_progress: Callable[[Progress], None] | None = None) -> Watch:
        """Return a watch for a part of the work, which stops when this one does and for the same reason."""
        watch = Watch(on_progress)
        watch._whole = self
        return watch

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def must_stop(self) -> bool:
        if self.interruption is None:
            if self._whole is not None and self._whole.must_stop():
                self.interruption = self._whole.interruption
            elif self._should_stop():
                self.interruption = "stopped by the user"
            elif self.time_limit_s is not None and self.seconds > self.time_limit_s:
                self.interruption = f"cut short by the time limit of {self.time_limit_s:g} s"
        return self.interruption is not None
