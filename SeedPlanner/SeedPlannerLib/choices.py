"""The names among which users choose. Nothing here loads a numerical library, so that --help answers at once."""

from pathlib import Path

MAIN_ROLES = ("prostate", "urethra", "rectum")
ROLES = (*MAIN_ROLES, "bladder", "arch")
SIDES = ("left_mm", "right_mm", "anterior_mm", "posterior_mm", "base_mm", "apex_mm")
RETRACTION_MARKS = ("seed_centre", "seed_end", "needle_tip")
METHODS = ("gland", "mip", "slices")
PAPER_MODELS = ("1", "2", "composite", "seeds")
FORMALISMS = ("1D", "2D")
PLATE_KINDS = ("A-G", "A-M")
PREFER, HARD_RULE, OFF = FIRMNESS = ("prefer", "hard", "off")
PREFERENCES = {
    "no_neighbours": "no neighbouring seeds in a plane",
    "within_target": "every seed within the target",
    "plain_strands": "mostly plain 10 mm strands",
    "short_gaps": "no long gaps in a needle",
    "few_kinds": "few kinds of train",
    "even_planes": "evenly loaded planes",
    "empty_column_d": "the middle column empty",
    "mirrored": "left and right mirrored",
}
PAPER_SOURCE = "I125_6711_TG43_1995"
SOURCE_FOLDER = Path(__file__).parent / "dose" / "data"
PROTOCOL_FOLDER = Path(__file__).parent / "implant" / "protocols"


def source_names() -> list[str]:
    return sorted([path.stem for path in SOURCE_FOLDER.glob("*.json")] + [PAPER_SOURCE])


def shipped_protocols() -> list[str]:
    return sorted(path.stem for path in PROTOCOL_FOLDER.glob("*.toml"))
