"""The Slicer module: a presenter with no Qt in it, and a thin panel."""
