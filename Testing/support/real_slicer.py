"""The desktop application that `SLICER` names, on a virtual screen, under a real mouse and keyboard."""

import os
import pickle
import re
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from support.reference import ROOT

PROGRAMS = "Xvfb", "openbox", "xdotool", "import"
LAPTOP, MONITOR = (1366, 768), (1920, 1080)
_TASK_BAR_PX, _TITLE_PX = 40, 22
_OF_TESTS = "QT_", "VTK_", "PYTHONDONTWRITEBYTECODE"  # settings that a user does not have
# Nothing is to be asked at the start or the end, and nothing fetched.
_SETTINGS = """[General]
disableInternet=true
[MainWindow]
DontShowDisclaimerMessage=1024
DontConfirmExit=1024
DontConfirmSceneClose=1024
[ApplicationUpdate]
AutoUpdateCheck=false
[Extensions]
AutoUpdateCheck=false
ManagerEnabled=false
"""


def why_not():
    """Return why the desktop cannot be driven here; empty if it can."""
    if not os.environ.get("SLICER"):
        return "needs desktop Slicer: set SLICER to the program that starts it"
    missing = [name for name in PROGRAMS if shutil.which(name) is None]
    return f"needs Linux with {', '.join(missing)}" if missing else ""


class Desktop:
    """`home` holds its settings, DICOM database, temporary files and log. A later run may share it."""

    def __init__(self, home, display):
        self.home, self._entries_read = home, 0
        self._environment = os.environ | {"DISPLAY": display}

    def __call__(self, source, **values):
        """Run Python in Slicer, among the names of inside_slicer.py, and return its last expression."""
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(60)
            connection.connect(str(self.home / "socket"))
            with connection.makefile("rwb") as stream:
                pickle.dump((source, values), stream)
                stream.flush()
                answer, fault = pickle.load(stream)
        assert fault is None, fault
        return answer

    def do(self, *arguments):
        subprocess.run(["xdotool", *map(str, arguments)], env=self._environment, check=True)

    def wait_until(self, source, seconds=90, **values):
        deadline = time.monotonic() + seconds
        while not self(source, **values):
            assert time.monotonic() < deadline, f"never true: {source}"
            time.sleep(0.1)

    def rest(self):
        for _ in range(2):  # the first may come before Slicer has seen the mouse
            time.sleep(0.25)
            self.wait_until("is_at_rest()")

    def click_at(self, point, button=1):
        self.do("mousemove", *point, "sleep", 0.15, "click", button)

    def click(self, name, waits=True):
        assert self("is_in_sight(widget(name)) and widget(name).enabled", name=name), f"'{name}' cannot be clicked"
        self.click_at(self("on_screen(widget(name), 9)", name=name))
        if waits:
            self.rest()

    def open_tab(self, title):
        self.rest()  # a module that has just been opened is still being laid out
        self.click_at(self("tab_on_screen(title)", title=title))
        self.rest()

    def drag(self, start, end, button=1):
        self.do(
            "mousemove", start[0] + 1, start[1], "sleep", 0.1, "mousemove", *start, "sleep", 0.3, "mousedown", button
        )
        for share in (0.3, 0.6, 1.0):
            self.do("sleep", 0.1, "mousemove", *(round(a + share * (b - a)) for a, b in zip(start, end)))
        self.do("sleep", 0.3, "mouseup", button)
        self.rest()

    def key(self, keys):
        self.do("key", keys)
        self.rest()

    def import_dicom(self, folder):
        """Put a folder in the database, and leave its first study chosen in the DICOM browser."""
        self("slicer.util.selectModule('DICOM')\nbrowser = slicer.modules.DICOMInstance.browserWidget")
        self(
            "browser.dicomBrowser.createNewDatabaseDirectory()\n"
            "import DICOMLib\nDICOMLib.DICOMUtils.importDicom(folder, copyFiles=True)\n"
            "tables = browser.dicomBrowser.dicomTableManager()\n"
            "tables.patientsTable().selectFirst()\ntables.studiesTable().selectFirst()\ntables.seriesTable().selectAll()",
            folder=str(folder),
        )
        self.rest()
        self.faults()  # the browser complains until it has a database

    def picture(self, path, without_task_bar=False):
        self.do("mousemove", 0, 0)
        self.rest()
        chop = ["-crop", f"+0-{_TASK_BAR_PX}", "+repage"] * without_task_bar
        subprocess.run(["import", "-window", "root", *chop, str(path)], env=self._environment, check=True)

    def cpu_share(self, seconds):
        """Return the share of one core that Slicer uses while it is left alone."""
        before = self("time.process_time()")
        time.sleep(seconds)
        return (self("time.process_time()") - before) / seconds

    @property
    def pages(self):
        """The addresses that a browser was asked to open."""
        return (self.home / "pages").read_text().splitlines()

    def faults(self):
        """Return every warning, error and traceback in Slicer's log since the last call."""
        entries = re.split(r"\n(?=\[[A-Z]+\])", Path(self("slicer.app.errorLogModel().filePath")).read_text())
        new, self._entries_read = entries[self._entries_read :], len(entries)
        new = [entry for entry in new if not entry.startswith(("[DEBUG]", "[INFO]")) or "Traceback" in entry]
        return [entry for entry in new if "Please install SlicerRT" not in entry]  # said of every RT Structure Set


@contextmanager
def started(command, **options):
    with subprocess.Popen(command, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, 9)


@contextmanager
def open_desktop(home, screen=LAPTOP):
    _furnish(home)
    width, height = screen
    with started(["Xvfb", "-displayfd", "1", "-screen", "0", f"{width}x{height}x24"], stdout=subprocess.PIPE) as server:
        display = f":{int(server.stdout.readline())}"
        environment = {name: value for name, value in os.environ.items() if not name.startswith(_OF_TESTS)} | {
            "DISPLAY": display,
            "HOME": str(home),
            "XDG_CONFIG_HOME": str(home / "settings"),
            "XDG_RUNTIME_DIR": str(home),
            "TMPDIR": str(home / "tmp"),
            "PATH": f"{home}{os.pathsep}{os.environ['PATH']}",
            "SEEDPLANNER_SOCKET": str(home / "socket"),
        }
        command = [os.environ["SLICER"], "--no-splash", "--additional-module-path", ROOT / "SeedPlanner"]
        command += ["--python-script", Path(__file__).with_name("inside_slicer.py")]
        with (
            (home / "output").open("w") as log,
            started(["openbox"], env=environment, stdout=log, stderr=log),
            started(command, env=environment, stdout=log, stderr=log) as process,
        ):
            while not (home / "socket").exists():
                assert process.poll() is None, (home / "output").read_text(errors="replace")
                time.sleep(0.2)
            desktop = Desktop(home, display)
            size = width, height - _TASK_BAR_PX - _TITLE_PX
            desktop("window = slicer.util.mainWindow()\nwindow.move(0, 0)\nwindow.resize(*size)", size=size)
            desktop.rest()
            desktop.faults()  # what Slicer says of its own start is not the module's
            yield desktop


def _furnish(home):
    (home / "socket").unlink(missing_ok=True)
    (home / "tmp").mkdir(parents=True, exist_ok=True)
    home.chmod(0o700)
    if not (settings := home / "settings" / "slicer.org" / "Slicer.ini").exists():
        settings.parent.mkdir(parents=True)
        settings.write_text(_SETTINGS)
    (home / "pages").touch()
    (home / "xdg-open").write_text('#!/bin/sh\necho "$1" >> "$HOME/pages"\n')
    (home / "xdg-open").chmod(0o755)
