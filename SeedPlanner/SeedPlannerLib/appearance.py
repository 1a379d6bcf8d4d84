"""The colours that the scene, the report and the DICOM export share, as red, green and blue from 0 to 1."""

Colour = tuple[float, float, float]

TEMPLATE_COLOUR: Colour = (0.4, 1.0, 1.0)
CHOSEN_COLOUR: Colour = (1.0, 1.0, 0.2)
SEED_COLOURS: dict[str, Colour] = {
    "planned": (1.0, 1.0, 1.0),
    "implanted": (0.55, 0.7, 1.0),
    "found": (0.0, 1.0, 1.0),
    "doubtful": (1.0, 0.95, 0.0),
    "rejected": (1.0, 0.35, 0.35),
}
# From a lower dose, through none, to a higher one. Blue and orange stay apart for most colour-blind readers.
DIFFERENCE_STOPS: tuple[Colour, ...] = ((0.1, 0.3, 0.75), (0.55, 0.75, 0.95), (1, 1, 1), (1, 0.8, 0.5), (0.85, 0.4, 0))

_STRUCTURES: dict[str, Colour] = {
    "prostate": (0.9, 0.1, 0.15),
    "target": (1.0, 0.6, 0.65),
    "urethra": (0.95, 0.75, 0.0),
    "rectum": (0.62, 0.4, 0.2),
    "bladder": (0.3, 0.35, 0.8),
    "arch": (0.75, 0.72, 0.6),
    "boost": (0.6, 0.3, 0.85),
}
_ISODOSES: tuple[tuple[float, Colour], ...] = (
    (200, (1.0, 0.2, 0.9)),
    (150, (1.0, 0.55, 0.0)),
    (101, (0.8, 0.85, 0.1)),
    (100, (0.1, 0.85, 0.2)),
    (70, (0.0, 0.8, 0.8)),
    (50, (0.2, 0.5, 1.0)),
    (0, (0.55, 0.5, 0.85)),
)


def colour_of(role: str) -> Colour:
    return _STRUCTURES.get(role, (0.45, 0.6, 0.6))


def isodose_colour(level_pct: float) -> Colour:
    """A level keeps its colour whichever others are shown."""
    return next(colour for lowest, colour in _ISODOSES if level_pct >= lowest)
