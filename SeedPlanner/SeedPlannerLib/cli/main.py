"""The `seedplanner` command."""

from __future__ import annotations

import io
import json
import os
import sys
from collections.abc import Mapping

from ..errors import InfeasibleError, InputError, UnfinishedError


def main(arguments: list[str]) -> int:
    """Run one command and return its exit status."""
    try:
        # Imported here, so that `run` can set up the process before numpy loads.
        from .arguments import parse
        from .commands import COMMANDS

        options = parse(arguments)
        result, text = COMMANDS[options.command](options)
    except UnfinishedError as error:
        if not options.json:
            print(error.text, end="\n\n", flush=True)
        return _fail(str(error), error.status, arguments, error.result)
    except (InputError, InfeasibleError) as error:
        return _fail(str(error), 3 if isinstance(error, InfeasibleError) else 2, arguments)
    except OSError as error:
        return _fail(f"{error.filename or 'A file'} cannot be used: {error.strerror or error}.", 2, arguments)
    except KeyboardInterrupt:
        return _fail("Interrupted.", 130, arguments)
    except Exception as error:
        if os.environ.get("SEEDPLANNER_DEBUG"):
            raise
        return _fail(f"SeedPlanner failed unexpectedly: {error!r}. Set SEEDPLANNER_DEBUG=1 to see where.", 1, arguments)
    print(json.dumps(result, allow_nan=False) if options.json else text)
    return 0


def run() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the solver has a use of its own for the second core
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console's code page may lack a patient's letters
    sys.exit(main(sys.argv[1:]))


def _fail(message: str, status: int, arguments: list[str], found: Mapping[str, object] | None = None) -> int:
    print(f"Error: {message}", file=sys.stderr)
    if "--json" in arguments:
        print(json.dumps({"error": message, "warnings": [], **(found or {})}))
    return status
