"""Contours, and the solids that they make. Nothing here knows which organ is which."""
