"""comparison.html."""

import numpy as np

from ..appearance import DIFFERENCE_STOPS
from ..evaluation.comparison import Comparison
from ..implant.template import PLANE_MM
from .charts import DASHES, dvh_chart
from .pages import patient_line, render
from .sections import CORONAL, SAGITTAL, TRANSVERSE, Section, View, base_plane_mm, outlined, treated_centre_mm
from .svg import Drawing


def comparison_html(comparison: Comparison) -> str:
    first = comparison.evaluations[0]
    return render(
        "comparison.html",
        identity=patient_line(first.case),
        comparison=comparison,
        dvh=dvh_chart(comparison.evaluations, height_mm=95),
        lines=[(name, _sample_line(dashes)) for name, dashes in zip(comparison.names, DASHES)],
        structures=list(dict.fromkeys(name for one in comparison.evaluations for name in one.dvhs)),
        outlined=list(dict.fromkeys([*(name for name, _ in outlined(first)), "target"])),
        lesions=[name for one in comparison.evaluations for name in one.regions.lesions],
        colour_bar=_colour_bar(comparison.full_colour_gy),
        maps=[(name, _maps(comparison, index)) for index, name in enumerate(comparison.names) if index],
    )


def _maps(comparison: Comparison, index: int) -> list[Section]:
    """Return four of the first plan's planes, spread through the gland, and the two cuts along it."""
    first = comparison.evaluations[0]
    top_mm, (apex_mm, base_mm) = base_plane_mm(first), first.case.prostate.bounds_mm[:, 2]
    depths_mm = PLANE_MM * np.rint((top_mm - np.linspace(base_mm, apex_mm, 9)[1::2]) / PLANE_MM) + 0
    cuts = [(TRANSVERSE, top_mm - mm, f"{mm:g} mm") for mm in np.unique(depths_mm)]
    cuts += zip((SAGITTAL, CORONAL), treated_centre_mm(first), ("Sagittal", "Coronal"))
    return [_map(comparison, index, *cut) for cut in cuts]


def _map(comparison: Comparison, index: int, view: View, at_mm: float, title: str) -> Section:
    first = comparison.evaluations[0]
    section = Section(first, view, at_mm, title)
    points_mm = section.lattice(0.5)[2]
    difference_gy = comparison.difference_at_gy(index, points_mm.reshape(-1, 3)).reshape(points_mm.shape[:2])
    section.picture(_coloured(difference_gy / comparison.full_colour_gy))
    section.add_outlines()
    section.add_captions()
    return section


def _coloured(shares: np.ndarray) -> np.ndarray:
    stops = np.linspace(-1, 1, len(DIFFERENCE_STOPS))
    return np.stack([np.interp(shares, stops, part) for part in zip(*DIFFERENCE_STOPS)], axis=-1)


def _colour_bar(full_gy: float) -> Drawing:
    bar = Drawing((-91, 0), (91, 8), "Colours of the dose difference")
    bar.picture(_coloured(np.linspace(-91, 91, 364)[None] / 75))
    bar.box(0.0, 6.0, 184.0, 4.4, fill="white")
    for share in np.linspace(-1, 1, 5).tolist():
        bar.text(75 * share, 6.0, f"{share * full_gy:+g} Gy" if share else "0", 2.9)
    return bar


def _sample_line(dashes: str) -> Drawing:
    drawing = Drawing((0, -1), (12, 1), "Kind of line")
    drawing.lines([[(0, 0), (12, 0)]], "black", 0.45, stroke_dasharray=dashes)
    return drawing
