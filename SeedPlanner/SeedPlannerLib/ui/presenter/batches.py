"""A batch of cases from a folder. It runs beside the scene, and puts nothing into it."""

from pathlib import Path

from ...errors import InputError, SeedPlannerError
from ...export.extras import DRAWING_PACKAGES
from ...scene.translation import _
from ..wording import for_panel
from ..worker.requests import BatchRequest
from .packages import Installer, has_packages
from .solve_job import SolveJob, worker_command


class Batcher:
    """One batch at a time.

    Attributes:
        job: the batch that is running, if any.
    """

    def __init__(self, install: Installer | None) -> None:
        self._install, self._outcome = install, ""
        self.job: SolveJob[BatchRequest] | None = None

    @property
    def text(self) -> str:
        return self.job.progress if self.job else self._outcome

    def start(self, request: BatchRequest) -> None:
        if self.job is not None:
            raise InputError(_("A batch is already running. Wait for it, or stop it."))
        if not request.evaluates and not has_packages(["highspy"], self._install):
            raise InputError(_("Planning needs the Python package highspy. Start again, and agree to install it."))
        has_packages(DRAWING_PACKAGES, self._install)
        self.job = SolveJob(request, worker_command())

    def stop(self) -> None:
        """Let the running cases end, and begin no more."""
        if self.job is not None:
            self.job.stop()

    def close(self) -> None:
        if self.job is not None:
            self.job.abandon()
        self.job = None

    def follow(self) -> None:
        """Raises why the batch could not be run, if it could not. `text` then says so too."""
        if (job := self.job) is not None and not job.is_running:
            self.job = None
            try:
                summary = _("See summary.html and summary.csv in {folder}").format(folder=job.request.folder)
                self._outcome = " ".join([*job.result(), summary])
            except SeedPlannerError as error:
                self._outcome = for_panel(error)
                raise


def cases_in(folder: Path, out: Path) -> list[Path]:
    """Each file or folder in it is one case."""
    if not folder.is_dir():
        raise InputError(_("{folder} is not a folder.").format(folder=folder))
    if out.resolve() == folder.resolve():
        raise InputError(_("Choose another folder for the results than that of the cases."))
    return sorted(p for p in folder.iterdir() if not p.name.startswith(".") and p.resolve() != out.resolve())
