"""Python packages that are installed at first use."""

import importlib
from collections.abc import Callable, Sequence
from importlib.util import find_spec

Installer = Callable[[Sequence[str]], None]


def has_packages(packages: Sequence[str], install: Installer | None) -> bool:
    """Say whether packages are there, after offering to install those that are not."""
    missing = [name for name in packages if find_spec(name) is None]
    if missing and install is not None:
        install(missing)
        importlib.invalidate_caches()
    return all(find_spec(name) is not None for name in missing)
