"""The axis of time that the figures of changes share."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

from ellipcli.batching.time.periods import period_beginnings
from ellipcli.common.arrays import Floats, Ints, places_by_value
from ellipcli.reports.html_figures import name_batches
from ellipcli.reports.report import Report

# Dates are named by the calendar only if there are more periods than this. Fewer get
# their own labels.
_FEW_PERIODS = 12


class TimeAxis:
    """Where each of a report's batches starts and ends along the axis.

    That is at its dates, or else at its number within its key.
    """

    def __init__(self, report: Report) -> None:
        self._report = report
        batches = report.batches
        period = report.settings["every"]
        self._by_key = list(places_by_value(batches.key).values())
        numbers = batches.period.number
        self._has_dates = bool(period and np.ptp(numbers) >= _FEW_PERIODS)
        if self._has_dates:
            # A run of absent periods is one batch, whose recency is the last of them.
            following = batches.recency.astype(int) + 1
            self.starts = date2num(period_beginnings(numbers.astype(int), period))
            self.ends = date2num(period_beginnings(following, period))
            return
        # Keys with one batch each stand in the order of the run.
        if len(self._by_key) == len(batches):
            self._by_key = [np.arange(len(batches))]
        counted = np.zeros(len(batches))
        for places in self._by_key:
            counted[places] = np.arange(len(places)) + 1
        self.starts = counted - 0.5
        self.ends = counted + 0.5

    def middles(self, places: Ints) -> Floats:
        return np.asarray(self.starts[places] / 2 + self.ends[places] / 2)

    def label(self, axes: Axes, width: float, place: int | None = None) -> None:
        """Label the axis with the batches of one key.

        It is the key of the batch at `place`, or else the one with most batches.
        """
        axes.set_xlim(self.starts.min(), self.ends.max())
        if self._has_dates:
            locator = AutoDateLocator(minticks=3, maxticks=int(1.7 * width))
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
            return
        own = (places for places in self._by_key if place is None or place in places)
        name_batches(axes, self._report, max(own, key=len), width)
