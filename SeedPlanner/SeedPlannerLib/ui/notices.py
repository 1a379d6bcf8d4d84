"""The latest news for the user."""

from ..scene.workspace import Workspace


class Notices:
    """A message lasts only while the scene and the case that it is about are open."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._text = ""
        self._about: object = None

    def say(self, *sentences: str) -> None:
        self._text, self._about = " ".join(filter(None, sentences)), self._now()

    @property
    def text(self) -> str:
        if self._about != self._now():
            self._text = ""
        return self._text

    def _now(self) -> object:
        return self._workspace.settings, self._workspace.study
