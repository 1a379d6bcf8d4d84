"""Reading implanted needles that are given as on the theatre sheet: hole, retraction and train."""

from pathlib import Path

from ...errors import InputError
from ..seed_lists.words import coordinate_of
from .tables import number_in, read_table

_RETRACTIONS = {"retraction_mm": 1, "retraction": 1, "retraction_cm": 10}
_FOR_READERS = {"", "needle", "no", "no.", "number", "seeds", "note"}


def read_needles(path: Path) -> tuple[list[tuple[str, float, str]], list[str]] | None:
    """Return the needles and any warnings; None if the file is not such a table, and so may be a list of seeds."""
    notes: list[str] = []
    try:
        table = read_table(path, ("hole", "train"), notes) if path.suffix.lower() in (".csv", ".tsv", ".txt") else None
    except InputError:
        if b"train" in (path.read_bytes()[:2000].lower() if path.is_file() else b""):
            raise
        return None
    titles = {title for row in (table or {}).values() for title in row}
    if table is None or sum(bool(coordinate_of(title)) for title in titles) >= 3:
        return None
    if len(units := sorted(titles & _RETRACTIONS.keys())) != 1:
        raise InputError(f"{path} needs a row for each needle, with one column retraction_mm beside hole and train.")
    needles = []
    for line, row in table.items():
        try:
            if (retraction := number_in(row, units[0])) is None or not (row.get("hole") and row.get("train")):
                raise InputError("A needle needs its hole, its retraction and its train.")
            if row.get("state", "implanted").lower() not in ("implanted", ""):
                raise InputError(f"Its state is '{row['state'][:20]}'. List only the needles that are implanted.")
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
        needles.append((row["hole"], retraction * _RETRACTIONS[units[0]], row["train"]))
    unused = sorted(titles - {"hole", "train", "state", *units, *_FOR_READERS})
    return needles, notes + [f"The column '{title[:30]}' of the implanted needles is not used." for title in unused]
