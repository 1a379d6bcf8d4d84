"""What a child Python process needs in order to find this package."""

import os
from pathlib import Path


def child_environment() -> dict[str, str]:
    """Linear algebra is kept to one thread, since the solver has a use of its own for the second core."""
    paths = [str(Path(__file__).resolve().parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    return {**os.environ, "PYTHONPATH": os.pathsep.join(paths), "PYTHONUTF8": "1", "OPENBLAS_NUM_THREADS": "1"}
