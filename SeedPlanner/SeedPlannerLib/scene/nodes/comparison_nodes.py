"""The nodes that compare a plan with another. They are filed with the first plan."""

import numpy as np

from ...appearance import colour_of
from ...evaluation.comparison import Comparison
from .dose_nodes import show_as_wash
from .geometry import set_voxels
from .plan_nodes import PlanNodes
from .records import rename
from .tables import draw_series, fill_columns, fill_rows, set_chart

TABLE, CHART, DIFFERENCE = "comparison", "comparison chart", "comparison dose"


def show_comparison(nodes: PlanNodes, comparison: Comparison) -> None:
    drop_comparison(nodes)
    first, (name, other_name) = comparison.evaluations[0], comparison.names
    fill_rows(nodes.made(TABLE, "vtkMRMLTableNode"), comparison.rows)
    volume, full_gy = nodes.made(DIFFERENCE, "vtkMRMLScalarVolumeNode"), comparison.full_colour_gy
    show_as_wash(volume, -full_gy, full_gy, "Other -\nthis, Gy", labels=5)
    set_voxels(volume, comparison.difference_gy().astype(np.float32), first.voxel_to_patient)
    rename(volume, f"{other_name} less {name}")
    curves = [
        (f"{part}, {title}", part, dvh.curve_pct(first.dvh_doses_gy), style)
        for title, one, style in zip(comparison.names, comparison.evaluations, ("solid", "dotted"))
        for part, dvh in one.dvhs.items()
    ]
    table = nodes.made(f"{TABLE} DVH table", "vtkMRMLTableNode")
    fill_columns(table, {"Dose Gy": first.dvh_doses_gy} | {title: curve for title, _, curve, _ in curves})
    series = {f"{TABLE} series {index}": curve for index, curve in enumerate(curves)}
    for role, (title, part, _, style) in series.items():
        nodes.made(role, "vtkMRMLPlotSeriesNode").SetName(title)
        draw_series(nodes.node(role), table, "Dose Gy", title, colour_of(part), style)
    chart, title = nodes.made(CHART, "vtkMRMLPlotChartNode"), f"{name} (solid) and {other_name} (dotted)"
    set_chart(chart, [nodes.node(role) for role in series], title, "Dose (Gy)", "Volume (%)")
    nodes.keep([TABLE, DIFFERENCE, f"{TABLE} DVH table", *series, CHART])


def drop_comparison(nodes: PlanNodes) -> None:
    if roles := [role for role in nodes.read("roles", []) if role.startswith(TABLE)]:
        nodes.drop(roles)
