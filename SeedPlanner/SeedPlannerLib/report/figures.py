"""The report's pictures. Each returns a matplotlib figure; none uses pyplot, so no window system is touched."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..anatomy.structure import Structure
from ..appearance import colour_of, isodose_colour
from ..evaluation.evaluation import Evaluation
from ..implant.template import PLANE_MM, Template

PAGE_WIDTH_IN = 7.2
PLANES_ACROSS = 3
_AROUND_GLAND_MM = 12
_PIXEL_MM = 0.3


def as_text(name: str) -> str:
    """Keep matplotlib from reading a user's name as mathematics."""
    return name.replace("$", r"\$")


def dvh_figure(evaluation: Evaluation) -> Figure:
    figure = Figure((PAGE_WIDTH_IN, 2.6))
    axes = figure.add_axes((0.08, 0.18, 0.9, 0.79))
    doses_gy = evaluation.dvh_doses_gy
    lines = [
        axes.plot(doses_gy, dvh.curve_pct(doses_gy), color=colour_of(name))[0] for name, dvh in evaluation.dvhs.items()
    ]
    for name, (low, high) in () if evaluation.plan.is_implant else evaluation.placement.bands_pct.items():
        axes.fill_between(doses_gy, low, high, color=colour_of(name), alpha=0.2, linewidth=0)
    axes.axvline(evaluation.plan.protocol.rx_gy, color="0.3", linestyle="--", linewidth=0.8)
    axes.set(xlim=(0, doses_gy[-1]), ylim=(0, 102), xlabel="Dose (Gy)", ylabel="Volume (%)")
    axes.grid(color="0.9")
    axes.legend(lines, [as_text(name) for name in evaluation.dvhs], loc="upper right")
    return figure


def template_figure(evaluation: Evaluation, template: Template) -> Figure:
    """Draw the template as the operator faces it, with each needle's number and, below that, its count of seeds."""
    case, plan = evaluation.case, evaluation.plan
    plate, width = template.plate, len(template.plate.columns)
    across = max(width, len(plate.rows)) + 0.6
    half_mm, scale = across * plate.pitch_mm / 2, min(13.6 / across, 1.3)
    figure = Figure((5.6, 5.6))
    axes = figure.add_axes((0.08, 0.08, 0.86, 0.86))
    holes_mm = case.frame.from_patient(template.positions_mm(np.arange(plate.holes), 0))
    axes.plot(*holes_mm[:, :2].T, ".", color="0.7", markersize=3)
    for role, structure in case.roles.items():
        _outline(axes, structure, max(case.prostate.slabs, key=lambda slab: slab.volume_cc).z_mm, role)
    for label in (*plan.protocol.template.blocked_holes, *(evaluation.arch.blocked_holes if evaluation.arch else ())):
        axes.plot(*holes_mm[plate.number(label), :2], "kx")
    for needle in (needle for needle in plan.needles if needle.hole):
        x_mm, y_mm, _ = holes_mm[plate.number(needle.hole or "")]
        fill = "0.8" if plan.seeds[needle.seeds[0]].implanted else "white"
        axes.plot(x_mm, y_mm, "o", markersize=21 * scale, markerfacecolor=fill, markeredgecolor="black")
        axes.text(
            x_mm,
            y_mm - 0.14 * plate.pitch_mm,
            str(needle.number),
            ha="center",
            va="center",
            fontsize=8 * scale,
            weight="bold",
        )
        axes.text(
            x_mm, y_mm + 0.23 * plate.pitch_mm, f"×{len(needle.seeds)}", ha="center", va="center", fontsize=6.5 * scale
        )
    axes.set_xticks(holes_mm[:width, 0], plate.columns)
    axes.set_yticks(holes_mm[::width, 1], plate.rows)
    axes.tick_params(top=True, labeltop=True, length=0)
    middle_mm = holes_mm.mean(axis=0)
    axes.set(xlim=middle_mm[0] + np.array([-1, 1]) * half_mm, ylim=middle_mm[1] + np.array([1, -1]) * half_mm)
    figure.text(0.08, 0.01, "Patient's right")
    figure.text(0.94, 0.01, "Patient's left", ha="right")
    return figure


def plane_heights_mm(evaluation: Evaluation) -> np.ndarray:
    """Return the 5 mm planes that cut the gland or hold a seed, from the base down."""
    case, plan = evaluation.case, evaluation.plan
    apex_mm, base_mm = case.prostate.bounds_mm[:, 2]
    top_mm = base_mm if plan.template is None else case.frame.from_patient(plan.template.origin_mm)[2]
    seeds_mm = np.clip(case.frame.from_patient(plan.positions_mm)[:, 2], apex_mm - 15, base_mm + 15)
    steps = np.rint((top_mm - np.append(seeds_mm, [apex_mm + 2, base_mm - 2])) / PLANE_MM)
    return top_mm - PLANE_MM * np.arange(steps.min(), steps.max() + 1)


def planes_figure(evaluation: Evaluation, heights_mm: Sequence[float]) -> Figure:
    """Draw one row of planes. The dose is worked out on each plane itself, not taken from the nearest grid layer."""
    case, plan, protocol = evaluation.case, evaluation.plan, evaluation.plan.protocol
    low, high = case.prostate.bounds_mm[:, :2] + np.array([[-1], [1]]) * _AROUND_GLAND_MM
    width_in = PAGE_WIDTH_IN / PLANES_ACROSS
    figure = Figure((PAGE_WIDTH_IN, width_in * (high - low)[1] / (high - low)[0]))
    seeds_mm, levels = case.frame.from_patient(plan.positions_mm), sorted(set(protocol.isodose_levels_pct))
    top_mm = (
        case.prostate.bounds_mm[1, 2] if plan.template is None else case.frame.from_patient(plan.template.origin_mm)[2]
    )
    for column, z_mm in enumerate(heights_mm):
        axes = figure.add_axes((column / PLANES_ACROSS + 0.002, 0.006, 1 / PLANES_ACROSS - 0.004, 0.988))
        if case.image is not None:
            # The base plane lies on the very face of the gland; a hair inside it is still within the last image.
            grey = case.image.values_at(case.frame.to_patient(_lattice_mm(low, high, z_mm - 0.01, _PIXEL_MM)))
            black, white = case.image.window
            axes.imshow(grey, "gray", vmin=black, vmax=white, extent=(low[0], high[0], high[1], low[1]))
        points_mm = _lattice_mm(low, high, z_mm, 0.75)
        dose_gy = evaluation.dose_at_gy(points_mm.reshape(-1, 3))
        dose_pct = 100 / protocol.rx_gy * dose_gy.reshape(points_mm.shape[:2])
        if levels:
            colours = [isodose_colour(level) for level in levels]
            axes.contour(points_mm[0, :, 0], points_mm[:, 0, 1], dose_pct, levels, colors=colours, linewidths=0.9)
        for name in evaluation.regions.outlined_names:
            _outline(axes, evaluation.regions.structure(name), z_mm - 0.01, name)
        target = evaluation.regions.mask("target")[np.abs(case.grid.z_mm - (z_mm - 0.01)).argmin()]
        if target.any():
            axes.contour(
                case.grid.x_mm,
                case.grid.y_mm,
                target,
                [0.5],
                colors=[colour_of("target")],
                linewidths=0.9,
                linestyles="dashed",
            )
        near_mm = seeds_mm[np.abs(seeds_mm[:, 2] - z_mm) <= PLANE_MM / 2]
        axes.plot(
            *near_mm[:, :2].T,
            "o",
            markersize=6 if plan.is_implant else 3.5,
            markerfacecolor="none" if plan.is_implant else "white",  # so that the seed itself shows on a CT
            markeredgecolor="#30e0ff" if plan.is_implant else "black",
            markeredgewidth=0.6,
        )
        axes.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]), xticks=[], yticks=[], facecolor="0.12")
        captions = [
            (f"{round(top_mm - z_mm, 1) + 0:g} mm", 0.03, 0.91),
            ("R", 0.03, 0.48),
            ("L", 0.93, 0.48),
            ("A", 0.48, 0.91),
        ]
        for text, x, y in captions:
            axes.text(x, y, text, transform=axes.transAxes, color="white", fontsize=8, backgroundcolor=(0, 0, 0, 0.5))
    return figure


def tradeoff_figure(found: Sequence[Evaluation]) -> Figure:
    """Plot coverage against needles for alternative plans."""
    figure = Figure((6.4, 4.2), layout="constrained")
    axes = figure.subplots()
    needles = [len(one.plan.needles) for one in found]
    shaken = [one.placement.v100_p5_pct for one in found]
    axes.plot(
        needles,
        [one.structures[one.regions.focus]["V100_pct"] for one in found],
        "s--",
        color="0.5",
        label="As planned",
    )
    axes.plot(needles, shaken, "o-", label="Under placement error, 5th percentile")
    for number, point in enumerate(zip(needles, shaken), 1):
        axes.annotate(f"plan {number}", point, (6, -13), textcoords="offset points")
    axes.set(xlabel="Needles", ylabel=f"{found[0].regions.focus.capitalize()} V100 (%)", xticks=needles)
    axes.set_title("Urethra ESTIMATED" if found[0].case.urethra_is_estimated else "")
    axes.margins(0.13)
    axes.grid(color="0.9")
    axes.legend(loc="lower right")
    return figure


def _lattice_mm(low: np.ndarray, high: np.ndarray, z_mm: float, step_mm: float) -> np.ndarray:
    """Return the centres of the pixels that tile a rectangle, indexed [y, x]."""
    edges = [np.linspace(a, b, round((b - a) / step_mm) + 1) for a, b in zip(low, high)]
    x_mm, y_mm = np.meshgrid(*((mm[1:] + mm[:-1]) / 2 for mm in edges))
    return np.stack([x_mm, y_mm, np.full_like(x_mm, z_mm)], axis=-1)


def _outline(axes: Axes, structure: Structure, z_mm: float, role: str) -> None:
    slab = structure.slab_at(z_mm)
    for polygon in slab.polygons if slab else ():
        axes.add_line(Line2D(*np.vstack([polygon, polygon[:1]]).T, color=colour_of(role), linewidth=1.3))
