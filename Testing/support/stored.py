"""Comparing what a file held with what is read from it."""

import pytest


def lost(old, new, tolerance=0.0, path=""):
    """Return the path of each value in `old` that `new` lacks or has changed. `new` may have more keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [at for key in old for at in lost(old[key], new.get(key, ...), tolerance, f"{path}.{key}")]
    if isinstance(old, list) and isinstance(new, list | tuple) and len(old) == len(new):
        return [at for k, pair in enumerate(zip(old, new)) for at in lost(*pair, tolerance, f"{path}[{k}]")]
    is_same = new == (pytest.approx(old, abs=tolerance, rel=0) if isinstance(old, float) else old)
    return [] if is_same else [f"{path}: {old!r} is now {new!r}"]
