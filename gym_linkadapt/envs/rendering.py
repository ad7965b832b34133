"""A link's recent slots as a picture or a line of text."""

import math
import threading
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gym_linkadapt.envs.simulator import Recent
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.link.table import MAX_SINR_DB

_WIDTH_PIXELS, _HEIGHT_PIXELS, _DPI = 640, 400, 100  # video codecs want multiples of 16
_AXIS_STEP_DB = 10
_USUAL_RANGE_DB = (-10, 20)
# From the Okabe-Ito palette. ACK and NACK differ in shape too.
_SINR, _BEST, _ACK, _NACK = "#009E73", "#999999", "#0072B2", "#D55E00"
_NOTHING = "nothing sent yet"
_DRAWING = threading.Lock()  # environments share the cached figures


def line(recent: Recent, link: LinkInfo) -> str:
    """The last slot."""
    if not recent.slot.size:
        return _NOTHING
    slot, mcs, ack, sinr_db, best_mcs, transmission, rank, best_rank = (c[-1] for c in recent)
    start = f"slot {slot:4d}  SINR {sinr_db:5.1f} dB  "
    if not transmission:
        return start + ("idle" if best_mcs < 0 else "idle: every HARQ process waits")
    sent, best = (f" × {r}" * (link.ranks != (1,)) for r in (rank, best_rank))
    again = f"  transmission {transmission}" * int(transmission > 1)
    return f"{start}MCS {mcs:2d}{sent}  best {best_mcs:2d}{best}  {'ACK' if ack else 'NACK'}{again}"


def frame(recent: Recent, link: LinkInfo, window_slots: int) -> NDArray[np.uint8]:
    """An RGB picture of the last `window_slots` slots, (400, 640, 3)."""
    # The axis grows in coarse steps, so that a video is calm and few figures are ever built.
    shown_db = np.clip([*recent.sinr_db, *_USUAL_RANGE_DB], -MAX_SINR_DB, MAX_SINR_DB)
    low_db = math.floor(shown_db.min() / _AXIS_STEP_DB) * _AXIS_STEP_DB
    high_db = math.ceil(shown_db.max() / _AXIS_STEP_DB) * _AXIS_STEP_DB
    skips = link.max_transmissions > 1 or link.has_idle_slots
    kind = link.table.num_mcs, link.ranks[-1], skips
    with _DRAWING:
        return _Picture(*kind, window_slots, low_db, high_db).draw(recent)


def _dots(marker: str, colour: str, size: float) -> dict[str, Any]:
    return {"marker": marker, "linestyle": "", "color": colour, "markersize": size}


@lru_cache(maxsize=8)
class _Picture:
    """Axes and legend drawn once; each frame paints only the data over a copy of them."""

    def __init__(
        self, num_mcs: int, max_rank: int, skips: bool, window_slots: int, low_db: int, high_db: int
    ) -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        figure = Figure((_WIDTH_PIXELS / _DPI, _HEIGHT_PIXELS / _DPI), _DPI)
        figure.set_layout_engine("none")
        edge = 0.8 if skips else 0.84  # the legend takes one line or two
        margins = {"left": 0.1, "right": 0.98, "bottom": 0.12, "top": edge, "hspace": 0.12}
        heights = (2, 3, 1.2)[: 2 + (max_rank > 1)]
        panels = figure.subplots(
            len(heights), sharex=True, height_ratios=heights, gridspec_kw=margins
        )
        top, middle = panels[:2]
        top.set(ylabel="SINR (dB)", ylim=(low_db, high_db), xlim=(window_slots, -1))
        margin = 0.05 * num_mcs
        middle.set(ylabel="MCS", ylim=(-margin, num_mcs - 1 + margin))
        middle.yaxis.get_major_locator().set_params(integer=True, nbins=6)
        panels[-1].set(xlabel="Slots ago")
        best = {"color": _BEST, "drawstyle": "steps-mid"}
        ring = {"marker": "o", "linestyle": "", "fillstyle": "none", "markersize": 7.5}
        styles: dict[str, tuple[Any, dict[str, Any]]] = {
            "True SINR": (top, {"color": _SINR}),
            "Best MCS": (middle, best),
            "Chosen: ACK": (middle, _dots("o", _ACK, 3)),
            "Chosen: NACK": (middle, _dots("x", _NACK, 4.5)),
        }
        if skips:
            styles["Retransmission"] = middle, ring | {"color": "black", "markeredgewidth": 0.6}
            styles["Idle"] = middle, _dots("|", "black", 4)
        if max_rank > 1:
            panels[2].set(ylabel="Rank", ylim=(0.5, max_rank + 0.5), yticks=(1, max_rank))
            styles |= {"_best rank": (panels[2], best), "_rank": (panels[2], _dots("o", _ACK, 3))}
        self._curves = {
            label: axes.plot([], [], label=label, **style)[0]
            for label, (axes, style) in styles.items()
        }
        self._idle_level = -margin / 2
        for axes in panels:
            axes.grid(True, alpha=0.3)
        figure.align_ylabels()
        columns = 3 if skips else 4
        figure.legend(loc="lower center", bbox_to_anchor=(0.54, edge), ncols=columns, frameon=False)
        self._caption = figure.text(0.1, 0.94, "", weight="bold")
        self._canvas = FigureCanvasAgg(figure)
        self._canvas.draw()  # type: ignore[no-untyped-call]
        self._background = self._pixels().copy()

    def draw(self, recent: Recent) -> NDArray[np.uint8]:
        ago, ours, sent = (
            recent.slot[-1:] - recent.slot,
            recent.best_mcs >= 0,
            recent.transmission > 0,
        )
        shown = {
            "True SINR": (recent.sinr_db, sent),
            "Best MCS": (recent.best_mcs, ours),
            "Chosen: ACK": (recent.mcs, recent.ack),
            "Chosen: NACK": (recent.mcs, sent & ~recent.ack),
            "Retransmission": (recent.mcs, recent.transmission > 1),
            "Idle": (np.full(ago.size, self._idle_level), ~sent),
            "_best rank": (recent.best_rank, ours),
            "_rank": (recent.rank, sent),
        }
        for label, curve in self._curves.items():
            values, where = shown[label]
            curve.set_data(ago[where], values[where])
        self._caption.set_text(f"Slot {recent.slot[-1]}" if ago.size else _NOTHING)
        self._pixels()[:] = self._background
        for artist in (*self._curves.values(), self._caption):
            self._canvas.figure.draw_artist(artist)
        return self._pixels()[..., :3].copy()

    def _pixels(self) -> NDArray[np.uint8]:
        return np.asarray(self._canvas.buffer_rgba())  # type: ignore[no-untyped-call]
