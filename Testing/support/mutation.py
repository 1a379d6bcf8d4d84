"""Damages our own kinds of file at random, and reads them: `python -m support.mutation FOLDER KIND COUNT SEED`.

It runs as a process of its own, under a cap on memory and on the processor time of each reading.
"""

import io
import json
import re
import resource
import signal
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pydicom

from SeedPlannerLib import InputError, Plan, Seed, evaluate, load_plan, load_protocol, read_case, save_plan
from SeedPlannerLib.formats.dicom.files import scan
from SeedPlannerLib.formats.own.protocol_file import save_protocol
from SeedPlannerLib.implant.template import Template
from SeedPlannerLib.workflows.recorded import compare_with_own_dose
from support.dicom import PLANES, circle, square, write_structures

MEMORY_BYTES, PROCESSOR_S = 2 * 1024**3, 20
KINDS = ("seeds.csv", "protocol.toml", "plan.json", "RTPLAN.dcm", "RTSTRUCT.dcm", "RTDOSE.dcm")
ODD = (
    "",
    "0",
    "-1",
    "1e308",
    "-1e-320",
    "nan",
    "inf",
    "9" * 400,
    "1e9",
    "0.001",
    "250",
    "1,5",
    "٣",
    "\0",
    "x",
    "[[[",
    '"',
)
ODD_JSON = (None, True, -1, 0, 1e308, 10**400, float("nan"), "", "x", "\ud800", [], [[]], {}, {"a": 1}, [0, 0, 0])


class OverTime(BaseException):
    """Not an Exception, so that no reader can turn it into an InputError."""


def pick(rng, items):
    return items[rng.integers(len(items))]


def bytes_damaged(data, rng):
    start = int(rng.integers(min(len(data), 6000)))
    end = start + int(rng.integers(1, 9))
    changes = (b"", rng.bytes(end - start), b"\xff" * (end - start), data[start:end] * 500)
    return data[:start] if rng.random() < 0.15 else data[:start] + pick(rng, changes) + data[end:]


def token_replaced(data, rng):
    token = pick(rng, list(re.finditer(rb"[\w.+-]+", data)))
    return data[: token.start()] + pick(rng, ODD).encode() + data[token.end() :]


def line_damaged(data, rng):
    lines = data.split(b"\n")
    lines[rng.integers(len(lines))] = pick(rng, [b"", pick(rng, lines), b"\n".join([pick(rng, lines)] * 2000)])
    return b"\n".join(lines)


def json_value_replaced(data, rng):
    whole = json.loads(data)
    whole.pop("results")
    holder, key = whole, pick(rng, list(whole))
    while isinstance(holder[key], dict | list) and holder[key] and rng.random() < 0.85:
        holder = holder[key]
        key = pick(rng, list(holder) if isinstance(holder, dict) else range(len(holder)))
    if rng.random() < 0.2:
        del holder[key]
    else:
        holder[key] = pick(rng, ODD_JSON)
    return json.dumps(whole).encode()


def element_damaged(data, rng):
    """Pick an attribute by its tag first, or the many points would crowd out the few that say what they mean."""
    dataset, places = pydicom.dcmread(io.BytesIO(data)), {}
    dataset.walk(lambda holder, element: places.setdefault(element.tag, []).append(holder))
    tag = pick(rng, [tag for tag in places if tag != 0x00080005])
    holder = pick(rng, places[tag])
    element, choice = holder[tag], rng.random()
    if choice < 0.2:
        del holder[tag]
    elif element.VR == "SQ":
        element.value = pick(rng, [[], list(element.value) * 2, list(element.value)[:1], [pydicom.Dataset()]])
    elif element.VR == "US":
        element.value = pick(rng, [None, 0, 1, 65535])
    else:
        values = [str(each) for each in element.value] if element.VM > 1 else [""]
        values[rng.integers(len(values))] = pick(rng, ODD)
        text = token_replaced(element.value.encode(), rng) if element.VR == "UT" else "\\".join(values).encode()
        text += b" " * (len(text) % 2)
        is_implicit = dataset.original_encoding[0]
        holder._dict[tag] = pydicom.dataelem.RawDataElement(tag, element.VR, len(text), text, 0, is_implicit, True)
    dataset.save_as(out := io.BytesIO())
    return out.getvalue()


def write_originals(folder):
    planes = PLANES[:6]
    rois = {"Prostate": [square(20, z) for z in planes], "Urethra": [circle(2, z, points=8) for z in planes]}
    case = read_case(write_structures(folder / "in", rois))
    protocol = load_protocol(
        placement={"trials": 20}, goals=["prostate V100 >= 90 %", "urethra max <= 200 Gy"]
    ).resolved()
    template = Template((0.0, 10.0, 11.0), ((1, 0, 0), (0, 1, 0), (0, 0, 1)))
    sites = [(hole, plane) for hole in (18, 20, 44) for plane in (0, 2)]
    seeds = [Seed(tuple(template.positions_mm(*site).tolist()), 0.5, template.plate.label(site[0])) for site in sites]
    found = evaluate(case, Plan(tuple(seeds), protocol, template=template))
    save_plan(found, folder / "out", report=False, scene=False)
    save_protocol(protocol, folder / "out" / "protocol.toml")
    return found


def read(path, original):
    """Go as far as the figures, which must be numbers."""
    case, plan = original.case, original.plan
    if path.name == "RTDOSE.dcm":
        found = compare_with_own_dose(original, path.with_name("RTPLAN.dcm"), scan([path])[0])
        assert "more memory" not in str(found)
        return found
    if path.name == "RTSTRUCT.dcm":
        case = read_case(path)
    elif path.name == "protocol.toml":
        plan = Plan(plan.seeds, load_protocol(path))
    else:
        plan = load_plan(path)
    found = evaluate(case, plan)
    return found.structures, found.warnings, [needle.seeds for needle in plan.needles]


def main(folder, kinds, count, seed):
    def give_up(*_):
        raise OverTime

    warnings.simplefilter("ignore")
    original, endings = write_originals(folder), Counter()
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    signal.signal(signal.SIGVTALRM, give_up)
    for kind in kinds:
        path = folder / "out" / kind
        whole = path.read_bytes()
        ways = {".dcm": [element_damaged] * 3, ".json": [json_value_replaced] * 2 + [token_replaced]}
        for number in range(seed, seed + count):
            rng = np.random.default_rng(number)
            try:
                data = pick(rng, [bytes_damaged, *ways.get(path.suffix, [token_replaced] * 2 + [line_damaged])])(
                    whole, rng
                )
            except (ValueError, TypeError, OverflowError, AttributeError):  # pydicom would not write it
                continue
            path.write_bytes(data)
            signal.setitimer(signal.ITIMER_VIRTUAL, PROCESSOR_S)
            try:
                json.dumps(read(path, original), allow_nan=False)
                endings[kind, "result"] += 1
            except InputError as error:
                endings[kind, "refusal" if "more memory" not in str(error) else f"FAULT {number}: {error}"] += 1
            except (Exception, OverTime) as error:
                endings[kind, f"FAULT {number}: {error!r}"[:200]] += 1
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        path.write_bytes(whole)
    print(json.dumps([[*key, times] for key, times in endings.items()], indent=0))


if __name__ == "__main__":
    main(Path(sys.argv[1]), KINDS if sys.argv[2] == "all" else sys.argv[2:3], int(sys.argv[3]), int(sys.argv[4]))
