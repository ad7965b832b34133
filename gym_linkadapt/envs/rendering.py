"""A link's recent slots as a picture or a line of text."""

import math
import threading
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gym_linkadapt.envs.simulator import Recent
from gym_linkadapt.link.table import MAX_SINR_DB, LinkTable

_WIDTH_PIXELS, _HEIGHT_PIXELS, _DPI = 640, 400, 100  # video codecs want multiples of 16
_AXIS_STEP_DB = 10
_USUAL_RANGE_DB = (-10, 20)
# From the Okabe-Ito palette. ACK and NACK differ in shape too.
_SINR, _BEST, _ACK, _NACK = "#009E73", "#999999", "#0072B2", "#D55E00"
_DRAWING = threading.Lock()  # environments share the cached figures


def line(recent: Recent) -> str:
    """The last slot."""
    if not recent.slot.size:
        return "nothing sent yet"
    slot, mcs, ack, sinr_db, best_mcs = (column[-1] for column in recent)
    return (
        f"slot {slot:4d}  SINR {sinr_db:5.1f} dB  MCS {mcs:2d}  best {best_mcs:2d}  "
        f"{'ACK' if ack else 'NACK'}"
    )


def frame(recent: Recent, table: LinkTable, window_slots: int) -> NDArray[np.uint8]:
    """An RGB picture of the last `window_slots` slots, (400, 640, 3)."""
    # The axis grows in coarse steps, so that a video is calm and few figures are ever built.
    shown_db = np.clip([*recent.sinr_db, *_USUAL_RANGE_DB], -MAX_SINR_DB, MAX_SINR_DB)
    low_db = math.floor(shown_db.min() / _AXIS_STEP_DB) * _AXIS_STEP_DB
    high_db = math.ceil(shown_db.max() / _AXIS_STEP_DB) * _AXIS_STEP_DB
    with _DRAWING:
        return _Picture(table.num_mcs, window_slots, low_db, high_db).draw(recent)


@lru_cache(maxsize=8)
class _Picture:
    """Axes and legend drawn once; each frame paints only the data over a copy of them."""

    def __init__(self, num_mcs: int, window_slots: int, low_db: int, high_db: int) -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        figure = Figure((_WIDTH_PIXELS / _DPI, _HEIGHT_PIXELS / _DPI), _DPI)
        figure.set_layout_engine("none")
        margins = {"left": 0.1, "right": 0.98, "bottom": 0.12, "top": 0.84, "hspace": 0.12}
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 3), gridspec_kw=margins)
        top.set(ylabel="SINR (dB)", ylim=(low_db, high_db), xlim=(window_slots, -1))
        margin = 0.05 * num_mcs
        bottom.set(xlabel="Slots ago", ylabel="MCS", ylim=(-margin, num_mcs - 1 + margin))
        bottom.yaxis.get_major_locator().set_params(integer=True, nbins=6)
        self._curves = [
            *top.plot([], [], color=_SINR, label="True SINR"),
            *bottom.plot([], [], color=_BEST, drawstyle="steps-mid", label="Best MCS"),
            *bottom.plot([], [], "o", color=_ACK, markersize=3, label="Chosen: ACK"),
            *bottom.plot([], [], "x", color=_NACK, markersize=4.5, label="Chosen: NACK"),
        ]
        for axes in (top, bottom):
            axes.grid(True, alpha=0.3)
        figure.align_ylabels()
        figure.legend(loc="lower center", bbox_to_anchor=(0.54, 0.84), ncols=4, frameon=False)
        self._caption = figure.text(0.1, 0.94, "", weight="bold")
        self._canvas = FigureCanvasAgg(figure)
        self._canvas.draw()  # type: ignore[no-untyped-call]
        self._background = self._pixels().copy()

    def draw(self, recent: Recent) -> NDArray[np.uint8]:
        ago, ack = recent.slot[-1:] - recent.slot, recent.ack
        points = (
            (ago, recent.sinr_db),
            (ago, recent.best_mcs),
            (ago[ack], recent.mcs[ack]),
            (ago[~ack], recent.mcs[~ack]),
        )
        for curve, (x, y) in zip(self._curves, points, strict=True):
            curve.set_data(x, y)
        self._caption.set_text(f"Slot {recent.slot[-1]}" if recent.slot.size else line(recent))
        self._pixels()[:] = self._background
        for artist in (*self._curves, self._caption):
            self._canvas.figure.draw_artist(artist)
        return self._pixels()[..., :3].copy()

    def _pixels(self) -> NDArray[np.uint8]:
        return np.asarray(self._canvas.buffer_rgba())  # type: ignore[no-untyped-call]
