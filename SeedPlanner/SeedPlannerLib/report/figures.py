"""The picture of alternative plans. It does not use pyplot, so no window system is touched."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from ..evaluation.evaluation import Evaluation


def tradeoff_figure(found: Sequence[Evaluation], by_strength: bool = False) -> Figure:
    """Plot coverage against needles or against the seeds' strength."""
    figure = Figure((6.4, 4.2), layout="constrained")
    axes, focus = figure.subplots(), found[0].regions.focus
    across = [one.plan.protocol.seed_strength_u if by_strength else len(one.plan.needles) for one in found]
    shaken = [one.placement.v100_p5_pct for one in found]
    axes.plot(across, [one.structures[focus]["V100_pct"] for one in found], "s--", color="0.5", label="As planned")
    axes.plot(across, shaken, "o-", label="Under placement error, 5th percentile")
    for number, (one, x, y) in enumerate(zip(found, across, shaken), 1):
        counts = f"\n{len(one.plan.seeds)} seeds\n{len(one.plan.needles)} needles" * by_strength
        axes.annotate(f"plan {number}{counts}", (x, y), (6, -5), textcoords="offset points", va="top")
    axes.set(xlabel="Seed strength (U)" if by_strength else "Needles", xticks=across)
    axes.set(ylabel=f"{focus.capitalize()} V100 (%)", title="Urethra ESTIMATED" * found[0].case.urethra_is_estimated)
    axes.margins(*(0.25, 0.3) if by_strength else (0.13, 0.13))
    axes.grid(color="0.9")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
