"""Running the command lines of a manual."""

import contextlib
import io
import json
import shlex
from pathlib import Path

from SeedPlannerLib.cli.main import main
from support.surface import output_lines


def run_commands(script):
    """Run each line in the current folder, with --json. Return the keys that were printed and the files written."""
    found = set()
    for program, *words in (shlex.split(line) for line in script.splitlines() if not line.startswith("#")):
        if program == "head":
            _, count, source, _, target = words
            Path(target).write_text("".join(Path(source).read_text().splitlines(keepends=True)[: int(count)]))
            continue
        with contextlib.redirect_stdout(io.StringIO()) as out:
            status = main([*words, "--json"])
        assert status == (2 if "missing" in words else 0), out.getvalue()
        folder = Path(words[words.index("--out") + 1]) if "--out" in words else None
        found |= set(output_lines(words[0], json.loads(out.getvalue()), folder if folder and folder.is_dir() else None))
    return found
