"""`phy="bit"`: the ACK comes from decoding a real block over the slot's subcarriers."""

import numpy as np

from gym_linkadapt._types import Array, Bools, Floats, Ints
from gym_linkadapt.channels.estimator import FLAWLESS, Flaws
from gym_linkadapt.standards.base import Allocation, Format


class Decoders:
    """The receivers' soft buffers, one for each HARQ process of each link.

    Args:
        combining: As in `Scenario`.
        max_transmissions: Nothing is kept after this one.
    """

    def __init__(
        self,
        allocation: Allocation,
        combining: str,
        max_transmissions: int = 4,
        flaws: Flaws = FLAWLESS,
    ) -> None:
        self._standard, self._flaws = allocation.name, flaws
        self._versions = np.array(allocation.redundancy_versions) * (combining == "ir")
        self._combines = combining != "none" and max_transmissions > 1
        self._max_transmissions = max_transmissions
        self._soft: dict[int, Array] = {}
        self._decoded: set[int] = set()  # a lost ACK brings such a block again

    def send(
        self,
        form: Format,
        buffer_ids: Ints,
        transmissions: Ints,
        channels: Array,
        precoders: Array,
        payload_keys: Array,
        noise_keys: Array,
        *,
        noise_shapes: Floats | None = None,
    ) -> Bools:
        """Whether each of n blocks has passed its CRC by now.

        Args:
            buffer_ids: (n,) any numbers that tell the buffers apart.
            transmissions: (n,) counted from 1. The first clears its buffer.
            channels, noise_shapes: As in `link.Transmissions`.
            precoders: (n, tx, layers).
            payload_keys: (n,) uint64, the same in all transmissions of a block.
            noise_keys: (n,) uint64.
        """
        from gym_linkadapt.phy import link

        for buffer in buffer_ids[transmissions == 1].tolist():
            self._soft.pop(buffer, None)
            self._decoded.discard(buffer)
        acks = np.array([buffer in self._decoded for buffer in buffer_ids.tolist()], bool)
        open_ = np.flatnonzero(~acks)
        versions = self._versions[transmissions - 1]
        sent = link.Transmissions(
            channels, precoders, payload_keys, noise_keys, versions, self._flaws, noise_shapes
        )
        if not self._combines:
            acks[open_] = link.send(self._standard, form, sent.of(open_))
        else:
            soft = link.coding(self._standard).soft_buffer(form, open_.size)
            for row, buffer in enumerate(buffer_ids[open_].tolist()):
                if buffer in self._soft:
                    soft[row] = self._soft.pop(buffer)
            acks[open_] = link.send(self._standard, form, sent.of(open_), soft)
            for row, index in enumerate(open_.tolist()):
                if not acks[index] and transmissions[index] < self._max_transmissions:
                    self._soft[int(buffer_ids[index])] = soft[row].copy()
        self._decoded.update(buffer_ids[acks].tolist())
        return acks
