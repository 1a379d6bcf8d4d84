"""What a large input costs."""

from benchmarks.measuring import measured, table
from SeedPlannerLib.synthetic.phantoms import SyntheticPatient
from support.dicom import write_large_ct


def scale(scratch):
    rows, usual = [], None
    for title, slices, with_body in (("50 slices", 50, False), ("500 slices and a body contour", 500, True)):
        folder = write_large_ct(scratch / str(slices), SyntheticPatient().rois(), slices, with_body)
        found = measured("plan", folder, "--out", scratch / f"out{slices}")
        usual = usual or found
        rows.append(
            {
                "Input": title,
                "On disk, MB": sum(path.stat().st_size for path in folder.iterdir()) // 2**20,
                "Command s": f"{found['seconds']:.1f} ({found['seconds'] / usual['seconds']:.2f} x)",
                "Peak MB": f"{found['megabytes']:.0f} ({found['megabytes'] / usual['megabytes']:.2f} x)",
            }
        )
    return table(rows)


BENCHMARKS = {"scale": scale}
