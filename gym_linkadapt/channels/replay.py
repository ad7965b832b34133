"""Episodes as windows of a trace."""

import math

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.channels.trace import Trace

# Logged times are rounded. Within this share of a slot (or a shorter period) they count as on time.
_TOLERANCE = 0.02


class Replay:
    """Looks up each slot's SNR in a trace, which all links share.

    Args:
        trace: The samples.
        part: The stretch that windows lie in, as fractions of the trace's duration.
        interpolation: "hold" takes the latest sample at a slot's start; "linear" joins samples
            by straight lines in dB.
        episode_slots: The length of a window.
        slot_s: The length of a slot.

    >>> replay = Replay(Trace([0, 0.002, 0.004], [0, 4, 8]), (0, 1), "linear", 4, 0.001)
    >>> replay.snr_db(np.array([0.0, 0.9]), np.array([0, 0]), 4)[..., 0].round(6).tolist()
    [[0.0, 2.0, 4.0, 6.0], [4.0, 6.0, 8.0, 8.0]]
    """

    def __init__(
        self,
        trace: Trace,
        part: tuple[float, float],
        interpolation: str,
        episode_slots: int,
        slot_s: float,
    ) -> None:
        self.num_subbands = trace.sinr_db.size // trace.time_s.size
        self._trace = trace
        self._linear = interpolation == "linear"
        self._slot_s = slot_s
        self._tolerance_s = _TOLERANCE * min(slot_s, trace.period_s)
        trace_slots = math.floor(trace.duration_s / slot_s + 2 * _TOLERANCE)
        # Both ends round alike, so parts that meet share no slot and leave none out.
        self._first_slot, self._end_slot = (round(share * trace_slots) for share in part)
        part_slots = self._end_slot - self._first_slot
        self._num_windows = part_slots - episode_slots + 1
        if self._num_windows < 1:
            is_whole = part_slots == trace_slots
            what = "The trace" if is_whole else f"trace_part={tuple(part)} of the trace"
            raise InputError(
                f"{what} is shorter than an episode: it lasts {part_slots:,} slots "
                f"({part_slots * slot_s:g} s), and episode_slots is {episode_slots:,}. Lower "
                f"episode_slots, or use a {'longer trace' if is_whole else 'wider trace_part'}."
            )

    def snr_db(self, window_draws: Floats, first_slots: Ints, count: int) -> Floats:
        """(links, count, subbands) SNR from each link's `first_slots` of its episode onwards.

        `window_draws`, uniform in [0, 1), place the episodes. Slots past the part repeat its last.
        """
        windows = (np.asarray(window_draws, float) * self._num_windows).astype(np.int64)
        firsts = self._first_slot + np.minimum(windows, self._num_windows - 1) + first_slots
        slots = np.minimum(firsts[:, None] + np.arange(count), self._end_slot - 1)
        times_s = slots * self._slot_s
        starts_s = self._trace.starts_s
        values_db = self._trace.sinr_db.reshape(starts_s.size, -1)
        latest = np.searchsorted(starts_s, times_s + self._tolerance_s, side="right") - 1
        snr_db: Floats = values_db[latest]
        if self._linear:
            following = np.minimum(latest + 1, starts_s.size - 1)
            since_s = times_s - starts_s[latest]
            between = (since_s > self._tolerance_s) & (following > latest)
            steps_s = starts_s[following] - starts_s[latest]
            weights = np.divide(since_s, steps_s, out=np.zeros_like(since_s), where=between)
            snr_db += weights[..., None] * (values_db[following] - snr_db)
        return snr_db
