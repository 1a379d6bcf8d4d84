"""Whole jobs, from paths to results: scoring a recorded implant, finding seeds, and batches."""
