"""The cumulative dose-volume histogram of one structure, unbinned."""

import numpy as np


class Dvh:
    """Doses at a structure's sample points, with the volume that each point stands for."""

    def __init__(self, doses_gy: np.ndarray, volumes_cc: np.ndarray) -> None:
        order = np.argsort(-doses_gy)
        self._doses_gy = doses_gy[order]
        self._hotter_cc = np.append(0.0, np.cumsum(volumes_cc[order]))
        self.volume_cc = float(self._hotter_cc[-1])
        self.mean_gy = float(np.average(doses_gy, weights=volumes_cc))
        self.max_gy = float(self._doses_gy[0])
        self.min_gy = float(self._doses_gy[-1])

    def curve_pct(self, doses_gy: np.ndarray) -> np.ndarray:
        """Return the percentage of the volume that gets at least each dose."""
        return 100 * self._hotter_cc[np.searchsorted(-self._doses_gy, -doses_gy, side="right")] / self.volume_cc

    def volume_pct(self, dose_gy: float) -> float:
        return float(self.curve_pct(np.array(dose_gy)))

    def dose_gy(self, hottest_cc: float) -> float:
        """Return the least dose to the hottest `hottest_cc`; the minimum if the structure is smaller than that."""
        last = int(np.searchsorted(self._hotter_cc[1:], hottest_cc - 1e-12))
        return float(self._doses_gy[min(last, len(self._doses_gy) - 1)])
