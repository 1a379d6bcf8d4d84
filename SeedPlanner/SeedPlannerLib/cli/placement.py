"""`seedplanner placement`."""

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..delivery.implants import estimate_placement
from ..export.ownership import require_free_file
from ..formats.implants import load_plan
from ..formats.own.protocol_file import load_protocol, save_protocol
from ..words import counted
from . import console


def placement_command(options: Namespace) -> tuple[dict[str, Any], str]:
    if options.out:
        plans = [path / "plan.json" if path.is_dir() else path for path in options.implants]
        require_free_file(options.out, options.force, [*plans, *map(Path, filter(None, [options.protocol]))])
    load_protocol(options.protocol)  # so that a bad one is refused even with no --out
    estimate = estimate_placement([load_plan(path) for path in options.implants], options.detection)
    placement = {key: round(value, 2) for key, value in asdict(estimate.error).items() if key != "trials"}
    if options.out:
        save_protocol(load_protocol(options.protocol, placement=placement), options.out)
    console.warn(estimate.warnings)
    ranges = {key: [round(edge, 2) for edge in estimate.ranges[key]] for key in placement}
    lines = [f"{key} = {value:g}  # {ranges[key][0]:g} to {ranges[key][1]:g}" for key, value in placement.items()]
    result = {"placement": placement, "ranges": ranges, "implants": estimate.implants, "warnings": [*estimate.warnings]}
    return result, "\n".join(
        [f"# From {counted(estimate.implants, 'implant')}, with 90 % ranges", "[placement]", *lines]
    )
