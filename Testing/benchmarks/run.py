"""Regenerate the measured figures in the docs: `python Testing/benchmarks/run.py [NAME ...]`.

Each benchmark returns Markdown, which replaces what stands between its markers in README.md and docs/.
"""

import os
import re
import sys
import tempfile
from importlib import import_module
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command line sets it
ROOT = Path(__file__).resolve().parents[2]
sys.path[:0] = [str(ROOT / "SeedPlanner"), str(ROOT / "Testing")]
MODULES = "cohort planning steering batches surgery paper module scale validation postplan delivery"


def main(wanted):
    from support.reference import CASES

    known = {}
    for name in MODULES.split():
        known |= import_module(f"benchmarks.{name}").BENCHMARKS
    if unknown := set(wanted) - set(known):
        sys.exit(f"No benchmark is named {', '.join(unknown)}. They are: {', '.join(known)}.")
    for name in wanted or known:
        if getattr(known[name], "needs_reference", False) and not CASES.exists():
            print(f"{name}: left as it is, since it needs the reference cases in {CASES}")
            continue
        with tempfile.TemporaryDirectory() as scratch:
            found = known[name](Path(scratch))
        for marker, text in (found if isinstance(found, dict) else {name: found}).items():
            print(f"\n{marker}\n{text}", flush=True)
            write_into_docs(marker, text)


def write_into_docs(marker, text):
    pattern = re.compile(rf"(<!-- measured: {marker} -->\n).*?(<!-- end -->)", re.DOTALL)
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        before = page.read_text(encoding="utf-8")
        if (after := pattern.sub(lambda found: f"{found[1]}{text}\n{found[2]}", before)) != before:
            page.write_text(after, encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
