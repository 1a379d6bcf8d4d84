"""Slow cases that run only when asked for, with `-m thorough`."""

import pytest


def thorough(*cases):
    """Mark cases of a parametrised test."""
    return [pytest.param(*(one if isinstance(one, tuple) else [one]), marks=pytest.mark.thorough) for one in cases]
