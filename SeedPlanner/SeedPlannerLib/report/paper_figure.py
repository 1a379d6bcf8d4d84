"""The isodose picture of the paper's Figures 5 and 6."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..appearance import colour_of, isodose_colour
from ..implant.protocol import Protocol
from ..paper.models import PAPER_PRESCRIPTION_GY, Geometry

LEVELS_PCT = (10, 50, 70, 100, 120, 200)
_FILLS = {
    "target": (0.9, 0.9, 0.9),
    "transition": (0.78, 0.78, 0.78),
    "urethra": colour_of("urethra"),
    "rectum": (0.85, 0.74, 0.62),
}


def isodose_figure(geometry: Geometry, seeds_mm: np.ndarray, protocol: Protocol) -> Figure:
    figure = Figure((8.2, 5.8), layout="constrained")
    axes = figure.subplots()
    for name, points_mm in geometry.points_mm.items():
        axes.bar(points_mm[:, 0], 1, 1, points_mm[:, 1] - 0.5, color=_FILLS[name], antialiased=False)
    steps_mm = np.linspace(-45, 45, 361)
    x_mm, y_mm = np.meshgrid(steps_mm, steps_mm)
    points_mm = np.column_stack([x_mm.ravel(), y_mm.ravel(), np.zeros(x_mm.size)])
    dose_gy = protocol.kernel.dose_gy(points_mm, seeds_mm, np.full(len(seeds_mm), protocol.seed_strength_u))
    levels_gy = [level / 100 * PAPER_PRESCRIPTION_GY for level in LEVELS_PCT]
    colours = [isodose_colour(level) for level in LEVELS_PCT]
    axes.contour(x_mm, y_mm, dose_gy.reshape(x_mm.shape), levels_gy, colors=colours, linewidths=1.2)
    (seeds,) = axes.plot(*seeds_mm[:, :2].T, "k.", label=f"{len(seeds_mm)} seeds")
    lines = [
        Line2D([], [], color=c, label=f"{pct} % = {gy:g} Gy") for c, pct, gy in zip(colours, LEVELS_PCT, levels_gy)
    ]
    regions = [Patch(color=colour, label=name) for name, colour in _FILLS.items()]
    figure.legend(handles=[*lines[::-1], seeds, *regions], loc="outside right upper")
    axes.set(aspect="equal", xlim=(-45, 45), ylim=(45, -45), title=f"Model {protocol.paper.model}")
    axes.set(xlabel="mm toward the patient's left", ylabel="mm posterior")
    return figure
