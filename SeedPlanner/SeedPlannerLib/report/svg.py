"""Drawings that go into a page as SVG: they print sharply, their text can be searched, and they take no time."""

import base64
import io
from collections.abc import Iterable
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
from contourpy import contour_generator
from markupsafe import Markup
from numpy.typing import ArrayLike
from PIL import Image

from ..appearance import Colour


class Drawing:
    """A box from `low` to `high`, with y downward. Attributes are SVG's, with _ for -."""

    def __init__(self, low: ArrayLike, high: ArrayLike, label: str, **attributes: object) -> None:
        self.low, self.high = np.asarray(low, float), np.asarray(high, float)
        box = " ".join(f"{value:.2f}" for value in (*self.low, *(self.high - self.low)))
        self._root = ElementTree.Element("svg", _named(viewBox=box, role="img", aria_label=label, **attributes))

    def add(self, tag: str, **attributes: object) -> ElementTree.Element:
        return ElementTree.SubElement(self._root, tag, _named(**attributes))

    def text(self, x: float, y: float, text: object, size: float, anchor: str = "middle", **more: object) -> None:
        """`y` is the middle of the letters."""
        self.add("text", x=x, y=y + 0.35 * size, font_size=size, text_anchor=anchor, **more).text = str(text)

    def box(self, x: float, y: float, width: float, height: float, **more: object) -> None:
        """Draw a rectangle about its centre."""
        self.add("rect", x=x - width / 2, y=y - height / 2, width=width, height=height, **more)

    def lines(self, lines: Iterable[ArrayLike], colour: Colour | str, width: float, **more: object) -> None:
        parts = ("M" + " ".join(map(str, np.round(np.asarray(line, float), 2).ravel().tolist())) for line in lines)
        if path := "".join(parts):
            self.add("path", **{"d": path, "stroke": css(colour), "stroke_width": width, "fill": "none"} | more)

    def outline(self, polygons: Iterable[np.ndarray], colour: Colour | str, width: float, **more: object) -> None:
        self.lines([run for polygon in polygons for run in _without_channels(polygon)], colour, width, **more)

    def shade(self, polygons: Iterable[np.ndarray], colour: Colour) -> None:
        self.lines(polygons, "none", 0, fill=css(colour), fill_rule="evenodd", opacity=0.25)

    def dots(self, points: Iterable[ArrayLike], colour: Colour | str, diameter: float, **more: object) -> None:
        self.lines([np.array([point, point]) for point in points], colour, diameter, stroke_linecap="round", **more)

    def picture(self, pixels: np.ndarray) -> None:
        """Fill the box with values from 0 to 1, indexed [y, x] or [y, x, colour]."""
        file = io.BytesIO()
        Image.fromarray(np.rint(255 * pixels.clip(0, 1)).astype(np.uint8)).save(file, "jpeg", quality=88, subsampling=0)
        (x, y), (width, height) = self.low, self.high - self.low
        href = data_uri(file.getvalue(), "jpeg")
        self.add("image", x=x, y=y, width=width, height=height, preserveAspectRatio="none", href=href)

    def __html__(self) -> Markup:
        return Markup(ElementTree.tostring(self._root, encoding="unicode"))


def contours(x: np.ndarray, y: np.ndarray, values: np.ndarray, level: float) -> list[np.ndarray]:
    """Return the lines on which `values`, indexed [y, x], equal `level`."""
    return [np.asarray(line) for line in contour_generator(x, y, values.astype(float)).lines(level)]


def css(colour: Colour | str) -> str:
    return colour if isinstance(colour, str) else "#" + "".join(f"{round(255 * part):02x}" for part in colour)


def data_uri(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _without_channels(polygon: np.ndarray) -> list[np.ndarray]:
    """Return a closed polygon's runs of edges, but for those that it goes along both ways, as to a keyhole."""
    points = np.vstack([polygon, polygon[:1]])
    edges = list(pairwise(map(tuple, np.round(points, 2).tolist())))
    known = set(edges)
    breaks = [k + 1 for k, (start, end) in enumerate(edges) if start != end and (end, start) in known]
    return [run for run in np.split(points, breaks) if len(run) > 1]


def _named(**attributes: object) -> dict[str, str]:
    return {
        name.rstrip("_").replace("_", "-"): f"{round(value, 2):g}" if isinstance(value, float) else str(value)
        for name, value in attributes.items()
    }
