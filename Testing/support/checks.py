"""Comparisons with things that we did not write. The tests hold them to limits; the docs report them."""

import csv
import subprocess

import numpy as np
import pydicom

from SeedPlannerLib.dose.sources import load_source
from SeedPlannerLib.dose.tg43 import kernel_for
from support.reference import SHARED


def _cells(model, name):
    """Yield the row title, the column title and the value of each filled cell of a check table."""
    with (SHARED / "tg43" / model / name).open() as file:
        titles, *rows = csv.reader(file)
    for row in rows:
        for title, cell in zip(titles[1:], row[1:]):
            if cell:
                yield float(row[0]), float(title.partition("=")[2] or 0), float(cell)


def _worst_pct(model, formalism, cells):
    """Compare the planner's own kernel with (along cm, away cm, cGy/h/U) cells."""
    along, away, published = np.transpose(list(cells))
    source = load_source(model)
    points_mm = 10 * np.column_stack([away, 0 * away, along])
    rates = kernel_for(source, formalism).dose_gy(points_mm, np.zeros((1, 3)), np.ones(1)) * 100 / source.mean_life_h
    return float(np.abs(100 * (rates / published - 1)).max())


def error_1d_pct():
    return _worst_pct("I125_6711", "1D", ((0, r, rate) for r, _, rate in _cells("I125_6711", "QA_1D_dose_rate.csv")))


def error_polar_pct():
    cells = _cells("Cs131_CS-1_Rev2", "QA_polar_dose_rate.csv")
    turned = ((r * np.cos(np.radians(theta)), r * np.sin(np.radians(theta)), rate) for theta, r, rate in cells)
    return _worst_pct("Cs131_CS-1_Rev2", "2D", turned)


def error_along_away_pct():
    cells = _cells("I125_6711", "QA_along_away.csv")
    return _worst_pct("I125_6711", "2D", (cell for cell in cells if np.hypot(*cell[:2]) <= 5))


def dciodvfy_errors(path):
    done = subprocess.run(["dciodvfy", str(path)], capture_output=True, encoding="utf-8", errors="replace")
    errors = [line for line in done.stderr.splitlines() if "Error" in line]
    return errors + [f"exit status {done.returncode}"] * bool(done.returncode)


def plastimatch_d90_gy(folder, scratch, structure="Prostate"):
    """Let plastimatch rasterise our RTSTRUCT.dcm on our RTDOSE.dcm, and read D90 from its DVH."""
    inputs = scratch / "plastimatch"
    inputs.mkdir()
    for name in ("RTSTRUCT.dcm", "RTDOSE.dcm"):
        (inputs / name).write_bytes((folder / name).read_bytes())

    def plastimatch(*arguments):
        subprocess.run(["plastimatch", *map(str, arguments)], cwd=scratch, check=True, capture_output=True)

    plastimatch("convert", "--input", inputs, "--output-dose-img", "dose.nrrd")
    # Its rasteriser wants one image slice for each contour plane, so it is given a lattice on those planes.
    contours = next(iter(pydicom.dcmread(inputs / "RTSTRUCT.dcm").ROIContourSequence)).ContourSequence
    points = np.vstack([np.reshape(contour.ContourData, (-1, 3)) for contour in contours]).astype(float)
    planes = np.unique(points[:, 2].round(2))
    origin, spacing = (*(points.min(axis=0)[:2] - 2), planes[0]), (0.5, 0.5, planes[1] - planes[0])
    size = (*(2 * np.ptp(points, axis=0)[:2] + 9).astype(int), len(planes))
    lattice = [
        part
        for flag, values in (("--origin", origin), ("--spacing", spacing), ("--dim", size))
        for part in (flag, " ".join(map(str, values)))
    ]
    plastimatch(
        "convert",
        "--input",
        inputs / "RTSTRUCT.dcm",
        *lattice,
        "--output-ss-img",
        "ss.nrrd",
        "--output-ss-list",
        "ss.txt",
    )
    plastimatch(
        "dvh",
        "--input-ss-img",
        "ss.nrrd",
        "--input-ss-list",
        "ss.txt",
        "--input-dose",
        "dose.nrrd",
        "--output-csv",
        "dvh.csv",
        "--num-bins",
        2000,
        "--bin-width",
        0.2,
        "--cumulative",
    )
    with (scratch / "dvh.csv").open() as file:
        rows = list(csv.DictReader(file))
    return next(float(next(iter(row.values()))) for row in rows if float(row[structure]) < 0.9)
