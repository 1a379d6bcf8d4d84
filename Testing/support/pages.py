"""Reading the pages that SeedPlanner writes, as their reader does."""

import re
from html import unescape
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np

from SeedPlannerLib.report.html import Report

HOSTILE = "=1+1<script>alert(1)</script>\"'</style></svg>"


def report_html(evaluation):
    return Report(evaluation).html()


class Cells(HTMLParser):
    """The body rows of every table within a piece of HTML."""

    def __init__(self, html):
        super().__init__()
        self.rows, self._is_in_cell = [], False
        self.feed(html)
        self.rows = [row for row in self.rows if row]

    def handle_starttag(self, tag, attributes):
        self._is_in_cell = tag == "td" or (self._is_in_cell and (tag == "b" or ("class", "hole") in attributes))
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        if self._is_in_cell and data.strip():
            self.rows[-1].append(data.strip())


def element(html, name):
    return re.search(rf'<(\w+) (?:[^>]* )?id="{name}"[^>]*>(.*?)</\1>', html, re.DOTALL)[2]


def words(html):
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", html)).split())


def numbers(html, name):
    return np.array(re.findall(r"-?[\d.]+(?:e-?\d+)?", element(html, name)), float)


def drawings(html):
    return [ElementTree.fromstring(text) for text in re.findall(r"<svg.*?</svg>", html, re.DOTALL)]


def parts(drawing, kind):
    return drawing.findall(f"*[@class='{kind}']")


def lines_of(drawing, kind):
    paths = "".join(part.get("d") for part in parts(drawing, kind))
    return [np.array(line.split(), float).reshape(-1, 2) for line in paths.split("M")[1:]]


def shows_as_text(html, text=HOSTILE):
    return text in unescape(html) and "<script" not in html and html.count("</style>") == 1
