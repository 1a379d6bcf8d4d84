"""The latest news for the user."""

from collections.abc import Callable

from ...scene.workspace import Workspace
from ..wording import for_panel


class News:
    """A message lasts only while the scene and the case that it is about are open.

    Attributes:
        on_news: called when the message changes, or a worker starts. Neither is an event of the scene.
    """

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._text = ""
        self._about: object = None
        self.on_news: Callable[[], object] | None = None

    def say(self, *sentences: str) -> None:
        before = self.text
        self._text, self._about = " ".join(map(for_panel, filter(None, sentences))), self._now()
        if self.on_news is not None and (self._text != before or not sentences):
            self.on_news()

    @property
    def text(self) -> str:
        if self._about != self._now():
            self._text = ""
        return self._text

    def _now(self) -> object:
        return self._workspace.settings, self._workspace.study
