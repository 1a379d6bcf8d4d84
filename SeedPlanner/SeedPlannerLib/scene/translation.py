"""Slicer's translation of what users read. slicer-core has none, and there the text stays as it is."""

try:
    from slicer.i18n import tr, translate
except ImportError:

    def tr(text: str) -> str:
        return text

    def translate(context: str, text: str) -> str:
        return text


_ = tr  # not wrapped, since Slicer takes the context from the file that calls it
__all__ = ["_", "translate"]
