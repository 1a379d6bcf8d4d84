"""Fixtures of the open module. They load Qt, so only the folders that need them take them."""

import pytest

from SeedPlannerLib.export import plan_files
from support.desktop import open_module
from support.hurry import WORKER
from support.patients import bring_in, write_two_patients


@pytest.fixture
def module():
    with open_module() as module:
        yield module


@pytest.fixture
def hurried_worker(module):
    module.presenter.solver.command = WORKER


@pytest.fixture(scope="session")
def patients(tmp_path_factory):
    return write_two_patients(tmp_path_factory.mktemp("patients"))


@pytest.fixture
def with_plan(module, patients):
    """The module with the first small patient, and a plan of eight seeds in four needles."""
    bring_in(module, patients[0])
    return module


@pytest.fixture
def no_report(monkeypatch):
    """The report takes longer than all the rest of an export."""
    monkeypatch.setattr(plan_files, "can_draw", lambda: False)


@pytest.fixture
def planned(module, command_line_scene):
    """The module with the synthetic gland, and the solver's plan for it."""
    module.host.open(command_line_scene)
    module.follow()
    return module
