"""`python -m SeedPlannerLib` is the `seedplanner` command."""

from .cli.main import run

run()
