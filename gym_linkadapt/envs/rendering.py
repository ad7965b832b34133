"""The recent slots of a link or a cell, as a picture or a line of text."""

import math
import threading
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gym_linkadapt._types import Ints
from gym_linkadapt.envs.simulator.recent import Recent
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.link.table import MAX_SINR_DB

_WIDTH_PIXELS, _HEIGHT_PIXELS, _DPI = 640, 400, 100  # video codecs want multiples of 16
_CELL_HEIGHT_PIXELS, _QUEUE_RANGE_KB = 640, (0.1, 1e5)
_AXIS_STEP_DB = 10
_USUAL_RANGE_DB = (-10, 20)
# From the Okabe-Ito palette. ACK and NACK differ in shape too.
_SINR, _BEST, _ACK, _NACK, _QUEUE = "#009E73", "#999999", "#0072B2", "#D55E00", "#CC79A7"
_NOTHING = "nothing sent yet"
_DRAWING = threading.Lock()  # environments share the cached figures


class Users(NamedTuple):
    """What a cell shows besides its blocks."""

    served: Ints  # (slots,) the user, where something was sent
    queued_bits: Ints  # (users,) now


def of_cell(recents: Sequence[Recent], queued_bits: Ints) -> tuple[Recent, Users]:
    """Each slot as the user who was served had it."""
    by_user = Recent(*map(np.stack, zip(*recents, strict=True)))
    served = by_user.transmission.argmax(axis=0)
    recent = Recent(*(values[served, np.arange(served.size)] for values in by_user))
    best_mcs = np.where(recent.transmission > 0, recent.best_mcs, -1)
    return recent._replace(best_mcs=best_mcs), Users(served, queued_bits)


def line(recent: Recent, users: Users | None, link: LinkInfo) -> str:
    """The last slot, and in a cell the queues that it left."""
    if not recent.slot.size:
        return _NOTHING
    start = f"slot {recent.slot[-1]:4d}  "
    if users is None:
        return start + _block(recent, link)
    sent = f"user {users.served[-1]}  {_block(recent, link)}" if recent.transmission[-1] else "idle"
    queues = " ".join(f"{-(-bits // 8)}" for bits in users.queued_bits)
    return f"{start}{sent}  " + (f"queued bytes {queues}" if link.has_queues else "full buffers")


def _block(recent: Recent, link: LinkInfo) -> str:
    _, mcs, ack, sinr_db, best_mcs, transmission, rank, best_rank = (c[-1] for c in recent)
    start = f"SINR {sinr_db:5.1f} dB  "
    if not transmission:
        return start + ("idle" if best_mcs < 0 else "idle: every HARQ process waits")
    sent, best = (f" × {r}" * (link.ranks != (1,)) for r in (rank, best_rank))
    again = f"  transmission {transmission}" * int(transmission > 1)
    return f"{start}MCS {mcs:2d}{sent}  best {best_mcs:2d}{best}  {'ACK' if ack else 'NACK'}{again}"


def frame(
    recent: Recent, users: Users | None, link: LinkInfo, window_slots: int
) -> NDArray[np.uint8]:
    """An RGB picture of the last `window_slots` slots: (400, 640, 3), or for a cell 640 high."""
    # The axis grows in coarse steps, so that a video is calm and few figures are ever built.
    sinr_db = recent.sinr_db[recent.transmission > 0] if users else recent.sinr_db
    shown_db = np.clip([*sinr_db, *_USUAL_RANGE_DB], -MAX_SINR_DB, MAX_SINR_DB)
    low_db = math.floor(shown_db.min() / _AXIS_STEP_DB) * _AXIS_STEP_DB
    high_db = math.ceil(shown_db.max() / _AXIS_STEP_DB) * _AXIS_STEP_DB
    skips = link.max_transmissions > 1 or link.has_idle_slots
    kind = link.table.num_mcs, link.ranks[-1], skips, link.num_users if users else 0
    with _DRAWING:
        return _Picture(*kind, window_slots, (low_db, high_db)).draw(recent, users)


def _dots(marker: str, colour: str, size: float) -> dict[str, Any]:
    return {"marker": marker, "linestyle": "", "color": colour, "markersize": size}


def _queue_panel(served: Any, num_users: int) -> tuple[Any, dict[str, Any]]:
    """Beside the panel of who was served, with the style of its bars."""
    served.set(ylabel="User", ylim=(num_users - 0.5, -0.5))
    served.set_yticks(range(0, num_users, -(-num_users // 8)))
    box = served.get_position()
    axes = served.figure.add_axes((box.x1 + 0.02, box.y0, 0.18, box.height), sharey=served)
    axes.set(xlabel="Queue (kB)", xscale="log", xlim=_QUEUE_RANGE_KB, xticks=(1, 100, 1e4))
    axes.tick_params(labelleft=False, which="both", left=False)
    axes.minorticks_off()
    axes.grid(True, alpha=0.3)
    row_points = 72 * box.height * served.figure.get_figheight() / num_users
    return axes, {"color": _QUEUE, "linewidth": 0.7 * row_points, "solid_capstyle": "butt"}


@lru_cache(maxsize=8)
class _Picture:
    """Axes and legend drawn once; each frame paints only the data over a copy of them."""

    def __init__(
        self,
        num_mcs: int,
        max_rank: int,
        skips: bool,
        num_users: int,
        window_slots: int,
        range_db: tuple[int, int],
    ) -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        height_pixels = _CELL_HEIGHT_PIXELS if num_users else _HEIGHT_PIXELS
        figure = Figure((_WIDTH_PIXELS / _DPI, height_pixels / _DPI), _DPI)
        figure.set_layout_engine("none")
        edge = 0.8 if skips else 0.84  # the legend takes one line or two
        margins = {"left": 0.1, "right": 0.98, "bottom": 0.12, "top": edge, "hspace": 0.12}
        heights = [2, 3, 1.2][: 2 + (max_rank > 1)]
        if num_users:
            edge = 0.87
            margins |= {"left": 0.11, "right": 0.77, "bottom": 0.08, "top": edge}
            heights.append(min(1 + num_users / 3, 6))
        panels = figure.subplots(
            len(heights), sharex=True, height_ratios=heights, gridspec_kw=margins
        )
        top, middle = panels[:2]
        top.set(ylabel="SINR (dB)", ylim=range_db, xlim=(window_slots, -1))
        margin = 0.05 * num_mcs
        middle.set(ylabel="MCS", ylim=(-margin, num_mcs - 1 + margin))
        middle.yaxis.get_major_locator().set_params(integer=True, nbins=6)
        panels[-1].set(xlabel="Slots ago")
        # In a cell, the next slot may be another user's, or long after.
        best = _dots("_", _BEST, 6) if num_users else {"color": _BEST, "drawstyle": "steps-mid"}
        ring = {"marker": "o", "linestyle": "", "fillstyle": "none", "markersize": 7.5}
        styles: dict[str, tuple[Any, dict[str, Any]]] = {
            "True SINR": (top, _dots(".", _SINR, 4) if num_users else {"color": _SINR}),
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
        if num_users:
            styles["_served: ACK"] = panels[-1], _dots("o", _ACK, 3)
            styles["_served: NACK"] = panels[-1], _dots("x", _NACK, 4.5)
            styles["_queues"] = _queue_panel(panels[-1], num_users)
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
        self._caption = figure.text(0.1, 0.96 if num_users else 0.94, "", weight="bold")
        self._canvas = FigureCanvasAgg(figure)
        self._canvas.draw()  # type: ignore[no-untyped-call]
        self._background = self._pixels().copy()

    def draw(self, recent: Recent, users: Users | None) -> NDArray[np.uint8]:
        ago = recent.slot[-1:] - recent.slot
        ours, sent = recent.best_mcs >= 0, recent.transmission > 0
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
        if users:
            shown["_served: ACK"] = users.served, recent.ack
            shown["_served: NACK"] = users.served, sent & ~recent.ack
            bars_kb = np.full((users.queued_bits.size, 3), (_QUEUE_RANGE_KB[0], 0, np.nan))
            bars_kb[:, 1] = np.clip(users.queued_bits / 8e3, *_QUEUE_RANGE_KB)
            self._curves["_queues"].set_data(bars_kb.ravel(), np.arange(bars_kb.size) // 3)
        for label in shown.keys() & self._curves.keys():
            values, where = shown[label]
            self._curves[label].set_data(ago[where], values[where])
        self._caption.set_text(f"Slot {recent.slot[-1]}" if ago.size else _NOTHING)
        self._pixels()[:] = self._background
        for artist in (*self._curves.values(), self._caption):
            self._canvas.figure.draw_artist(artist)
        return self._pixels()[..., :3].copy()

    def _pixels(self) -> NDArray[np.uint8]:
        return np.asarray(self._canvas.buffer_rgba())  # type: ignore[no-untyped-call]
