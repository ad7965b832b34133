"""The receiver's front end: from a stretch of the channel to effective SINRs."""

import math

import numpy as np

from gym_linkadapt._compiled.miesm_rows import LEAST_POWER
from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.channels.code_blocks import CodeBlockMiesm
from gym_linkadapt.channels.effective_sinr import Miesm
from gym_linkadapt.channels.equaliser import Equaliser
from gym_linkadapt.channels.profiles import rms_delay_spread_s
from gym_linkadapt.envs.simulator.channel import Channel, Stretch
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.scenario import Scenario, allocation, profile_name
from gym_linkadapt.standards.base import Allocation

# The spacing of points times the RMS delay spread. One point a PRB serves 100 ns at 30 kHz.
_MAX_CYCLES_A_POINT = 0.04
_LEAST_POINTS = 12


class FrontEnd:
    """Equalises at points across the band, and reduces their SINRs to lanes.

    Attributes:
        miesm: From `layer_sinrs` to lanes.
        layers_shape: Of one slot's `layer_sinrs`.
        work_values: How many values a slot needs on the way.
    """

    def __init__(self, scenario: Scenario, link: LinkInfo, channel: Channel) -> None:
        allocated, profile = allocation(scenario), profile_name(scenario)
        step = subcarriers_a_point(allocated, channel)
        steering = channel.steering(step)
        num_taps, points = steering.shape
        codebooks = [allocated.codebook(scenario.num_tx, rank) for rank in link.ranks]
        self._equaliser = Equaliser(steering, scenario.num_rx, codebooks)
        self.layers_shape = self._equaliser.shape
        self._subband_of = np.resize(channel.subband_of(points), self.layers_shape[1])

        is_flat = num_taps == channel.num_subbands == 1
        blocks = {rank: _code_blocks(allocated, link, rank) for rank in link.ranks}
        losses = {rank: allocated.layer_losses(rank) for rank in link.ranks if rank > 1}
        self.miesm = CodeBlockMiesm(
            link.tables, blocks, profile, allocated.res_per_prb, points, is_flat, losses
        )
        # With one antenna, a flat channel or the whole band in one code block is quicker done.
        has_one_antenna = scenario.num_tx == scenario.num_rx == 1
        self._is_identity = has_one_antenna and is_flat
        self._whole_band = None
        if has_one_antenna and step == 1 and self.miesm.is_whole_band:
            self._whole_band = Miesm(link.table, steering, profile)
        is_direct = channel.num_subbands == 1
        is_direct &= bool(self._is_identity or self._whole_band) and scenario.combining != "chase"
        self.work_values = 0 if is_direct else math.prod(self.layers_shape)

    def layer_sinrs(self, stretch: Stretch, precoders: Ints) -> Floats:
        """(links × slots, layers, points); see `Equaliser` for the (links, slots, ranks) places."""
        flat = _by_slot(stretch, self._subband_of)
        return self._equaliser(*flat, precoders.reshape(-1, precoders.shape[2]))

    def effective_sinr_db(self, stretch: Stretch, precoders: Ints) -> Floats:
        """(links, slots, lanes) float32."""
        taps, snr_db = stretch
        if self._is_identity:
            power = np.square(taps[..., 0]).sum(axis=2, keepdims=True)
            sinr_db = snr_db + 10 * np.log10(power + LEAST_POWER)
            return np.repeat(sinr_db.astype(np.float32), self.miesm.num_lanes, axis=2)
        if self._whole_band:
            subband_of = self._subband_of[self._whole_band.subcarrier_order]
            sinr_db = self._whole_band(*_by_slot(stretch, subband_of))
        else:
            sinr_db = self.miesm(self.layer_sinrs(stretch, precoders))
        return sinr_db.reshape(*taps.shape[:2], -1)


def subcarriers_a_point(allocated: Allocation, channel: Channel) -> int:
    """The widest spacing that follows both the fading and a trace's subbands."""
    cycles = rms_delay_spread_s(channel.profile) * 1e3 * allocated.subcarrier_spacing_khz
    for step in (12, 6, 4, 3, 2) if allocated.thins_subcarriers else ():
        points = allocated.num_subcarriers // step
        is_fine = step * cycles <= _MAX_CYCLES_A_POINT and points >= _LEAST_POINTS
        if is_fine and points % channel.num_subbands == 0:
            return step
    return 1


def _code_blocks(allocated: Allocation, link: LinkInfo, rank: int) -> tuple[int, ...]:
    """A table with other blocks than the standard's is read at the whole band's SINR."""
    sizes_bits = link.tables[rank].tbs_bits.tolist()
    if sizes_bits == [form.payload_bits for form in allocated.formats(rank)]:
        return allocated.code_blocks(rank)
    return (1,) * len(sizes_bits)


def _by_slot(stretch: Stretch, subband_of: Ints) -> tuple[Floats, Floats]:
    """The taps and the linear SNRs, with a row for each slot of each link."""
    taps, snr_linear = stretch.taps, (10 ** (stretch.snr_db / 10)).astype(np.float32)
    if snr_linear.shape[2] > 1:
        snr_linear = snr_linear[..., subband_of]
    links, count = taps.shape[:2]
    by_slot = np.empty((links, count, snr_linear.shape[2]), np.float32)
    by_slot[:] = snr_linear
    return taps.reshape(links * count, 2, -1), by_slot.reshape(links * count, -1)
