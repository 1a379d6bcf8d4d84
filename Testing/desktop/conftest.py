import pytest

from support.real_slicer import open_desktop, why_not


@pytest.fixture(autouse=True, scope="session")
def _needs_slicer():
    if why_not():
        pytest.skip(why_not())


@pytest.fixture
def desktop(tmp_path_factory):
    """A Slicer of its own on a laptop's screen. Any warning or traceback in its log fails the test."""
    with open_desktop(tmp_path_factory.mktemp("home")) as desktop:
        yield desktop
        assert desktop.faults() == []


@pytest.fixture
def planned(desktop):
    desktop("slicer.util.selectModule('SeedPlanner')")
    desktop.rest()
    desktop.click("Load demo")
    desktop.click("Plan")
    return desktop
