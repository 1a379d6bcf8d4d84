"""Structures, the planning frame, the 1 mm grid, margins and phantoms."""
