"""The keys of theatre mode, by the names that Qt gives them. A number is how many seeds went in."""

from enum import Enum, auto


class Key(Enum):
    ENTER, ESCAPE, LEFT, RIGHT, UP, DOWN, MORE, LESS = (auto() for _ in range(8))
    ABANDON, KEEP, PREVIOUS, NEXT, REPLAN, END, UNDO, REDO = (auto() for _ in range(8))


# Slicer's own shortcuts all have Ctrl, and its slice views take none of these letters.
KEYS: dict[str, Key | int] = {
    **dict.fromkeys(("Return", "Enter"), Key.ENTER),
    **dict.fromkeys(("+", "="), Key.MORE),
    **{"-": Key.LESS, "Esc": Key.ESCAPE, "PgUp": Key.PREVIOUS, "PgDown": Key.NEXT},
    **{"Left": Key.LEFT, "Right": Key.RIGHT, "Up": Key.UP, "Down": Key.DOWN},
    **{"X": Key.ABANDON, "K": Key.KEEP, "M": Key.REPLAN, "E": Key.END},
    **{"Ctrl+Z": Key.UNDO, "Ctrl+Y": Key.REDO, "Ctrl+Shift+Z": Key.REDO},
    **{str(seeds): seeds for seeds in range(1, 10)},
}
# Qt does not always know a key that is held down, so these repeat, and each repeat prolongs the pause after the first.
PAUSED = Key.ENTER, Key.REPLAN
