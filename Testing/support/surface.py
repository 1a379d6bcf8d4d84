"""What the product offers to other programs, as lines of text in the form of Testing/promises/promises.txt."""

import argparse
import inspect
import json
from dataclasses import asdict
from unittest.mock import patch

import SeedPlannerLib
from SeedPlannerLib.choices import shipped_protocols
from SeedPlannerLib.cli.arguments import parse


def argument_lines(title, function):
    """A positional argument is promised with its place, and an optional one with being optional."""
    yield f"call {title}"
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        where = f"place {place}" if one.kind is one.POSITIONAL_OR_KEYWORD else one.kind.description
        is_required = one.default is one.empty and one.kind is not one.VAR_KEYWORD
        yield f"call {title} {one.name}: {where}, {'required' if is_required else 'optional'}"


def api_lines():
    for name in SeedPlannerLib.__all__:
        yield f"name {name}"
        value = getattr(SeedPlannerLib, name)
        if not name.endswith("Error") and name not in ("Case", "Evaluation"):  # those two are only ever returned
            yield from argument_lines(name, value)
    yield from (f"protocol {name}" for name in shipped_protocols())
    yield from key_lines("setting", asdict(SeedPlannerLib.load_protocol(boost={"structure": "a", "dose_gy": 200})))


def flag_lines():
    with patch.object(argparse.ArgumentParser, "parse_args", lambda parser, _: parser):
        top = parse([])
    commands = next(action for action in top._actions if action.dest == "command").choices
    for command, parser in {"seedplanner": top, **commands}.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.dest.upper()]:
                yield f"flag {command} {flag}"
                yield from (f"flag {command} {flag} {choice}" for choice in action.choices or ())


def key_lines(title, value, path=""):
    """Yield the dotted path of every key. The items of a list share their list's path."""
    if isinstance(value, list | tuple):
        for item in value:
            yield from key_lines(title, item, path)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{title} {path}{key}"
            yield from key_lines(title, item, f"{path}{key}.")


def output_lines(command, printed, out=None):
    yield from key_lines(f"json {command}", printed)
    for path in sorted(out.iterdir()) if out else ():
        yield f"file {command} {path.name}"
        if path.name == "plan.json":
            yield from key_lines("plan.json", json.loads(path.read_text(encoding="utf-8")) | {"results": None})
        elif path.suffix == ".csv":
            yield from (f"column {path.name} {title}" for title in path.read_text().splitlines()[0].split(","))
