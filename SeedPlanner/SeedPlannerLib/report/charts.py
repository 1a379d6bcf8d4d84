"""Charts with two axes, and the dose-volume histogram. Sizes are millimetres on paper."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..appearance import Colour, colour_of
from ..evaluation.evaluation import Evaluation
from .sections import BOOST_DASHES, region_colour
from .svg import Drawing, css

PAGE_WIDTH_MM = 182.0
DASHES = ("none", "2 1", "0.4 0.8", "3 0.8 0.5 0.8", "5 1.5", "1 2", "3 0.8 0.5 0.8 0.5 0.8", "1 0.5")
_LEFT, _RIGHT, _TOP, _BOTTOM, _TEXT = 13.0, 4.0, 2.0, 10.0, 2.9

Axis = tuple[str, float, float]  # a title, and the lowest and the highest value


class Chart(Drawing):
    def __init__(self, label: str, x: Axis, y: Axis, width_mm: float = PAGE_WIDTH_MM, height_mm: float = 66.0) -> None:
        super().__init__((0, 0), (width_mm, height_mm), label)
        self._x, self._y = x, y
        for value in _ticks(x, width_mm / 18):
            ends = self.at([value, value], y[1:])
            self.lines([ends], "#e2e2e2", 0.2)
            self.text(ends[0, 0], ends[0, 1] + 2.6, f"{value:g}", _TEXT)
        for value in _ticks(y, height_mm / 10):
            ends = self.at(x[1:], [value, value])
            self.lines([ends], "#e2e2e2", 0.2)
            self.text(ends[0, 0] - 1, ends[0, 1], f"{value:g}", _TEXT, "end")
        self.outline([self.at([x[1], x[2], x[2], x[1]], [y[1], y[1], y[2], y[2]])], "#333", 0.25)
        self.text((_LEFT + width_mm - _RIGHT) / 2, height_mm - 2.4, x[0], _TEXT)
        self.text((_BOTTOM - _TOP - height_mm) / 2, 2.0, y[0], _TEXT, transform="rotate(-90)")

    def at(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """Return where values lie on the paper."""
        width_mm, height_mm = self.high
        across = np.interp(np.asarray(x, float), self._x[1:], (_LEFT, width_mm - _RIGHT))
        return np.column_stack([across, np.interp(np.asarray(y, float), self._y[1:], (height_mm - _BOTTOM, _TOP))])

    def band(self, x: np.ndarray, low: np.ndarray, high: np.ndarray, colour: Colour) -> None:
        self.lines([np.vstack([self.at(x, low), self.at(x, high)[::-1]])], "none", 0, fill=css(colour), opacity=0.2)


def dvh_chart(found: Sequence[Evaluation], with_bands: bool = False, height_mm: float = 66.0) -> Chart:
    """A structure keeps its colour, and each plan has its own kind of line."""
    doses_gy = max((one.dvh_doses_gy for one in found), key=np.max)
    x, y = ("Dose (Gy)", 0.0, doses_gy[-1]), ("Volume (%)", 0.0, 102.0)
    chart = Chart("Cumulative dose-volume histogram", x, y, height_mm=height_mm)
    for one, dashes in zip(found, DASHES):
        for name, (low, high) in one.placement.bands_pct.items() if with_bands else ():
            chart.band(one.dvh_doses_gy, low, high, region_colour(one.regions, name))
        for name, dvh in one.dvhs.items():
            curve = chart.at(doses_gy, dvh.curve_pct(doses_gy))
            chart.lines([curve], region_colour(one.regions, name), 0.45, stroke_dasharray=dashes, class_=name)
        if (boost := one.plan.protocol.boost) and boost.dose_gy <= doses_gy[-1]:
            chart.lines([chart.at([boost.dose_gy] * 2, y[1:])], colour_of("boost"), 0.25, stroke_dasharray=BOOST_DASHES)
    chart.lines([chart.at([rx_gy] * 2, y[1:]) for rx_gy in {one.plan.protocol.rx_gy for one in found}], "#444", 0.25)
    return chart


def _ticks(axis: Axis, most: float) -> list[float]:
    _, low, high = axis
    power = 10 ** np.floor(np.log10((high - low) / most))
    step = next(power * factor for factor in (1, 2, 5, 10) if (high - low) / (power * factor) <= most)
    return [round(k * step, 6) + 0.0 for k in range(int(np.ceil(low / step - 1e-9)), int(high / step + 1e-9) + 1)]
