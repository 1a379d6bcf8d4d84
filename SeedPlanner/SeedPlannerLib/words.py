"""Phrases that the messages of several layers share."""


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def readable_name(dicom_name: str) -> str:
    """Return "Family, Given" for DICOM's "Family^Given"."""
    return ", ".join(filter(None, dicom_name.partition("=")[0].split("^")))


def patient_text(dicom_name: str, patient_id: str) -> str:
    return "; ".join(filter(None, [readable_name(dicom_name), patient_id and f"ID {patient_id}"]))


def seeds_in_needles(seeds: int, needles: int) -> str:
    return f"{counted(seeds, 'seed')} in {counted(needles, 'needle')}"


def gap_text(gap: float | None) -> str:
    """Return what follows an objective. Beyond ten times the bound, the gap's digits say nothing."""
    return "" if gap is None else f", gap {gap:.1%}" if gap < 10 else ", too weak a bound to give a gap"
