"""The receiver's front end, from a stretch of the channel to effective SINRs.

taps → equaliser → `layer_sinrs` → mapping → one effective SINR a group of schemes
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from gym_linkadapt._compiled.miesm_rows import LEAST_POWER
from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.channels.code_blocks import CodeBlockMiesm
from gym_linkadapt.channels.effective_sinr import WholeBandMiesm
from gym_linkadapt.channels.equaliser import Equaliser
from gym_linkadapt.channels.estimator import FLAWLESS
from gym_linkadapt.channels.losses import Losses
from gym_linkadapt.channels.moving import MovingLosses
from gym_linkadapt.channels.profiles import rms_delay_spread_s
from gym_linkadapt.envs.simulator import shortfall
from gym_linkadapt.envs.simulator.channel import Channel, Stretch
from gym_linkadapt.envs.simulator.flaws import flaws_of, true_profile
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.scenario import Scenario, allocation, harq_combines, profile_name
from gym_linkadapt.standards.base import SUBCARRIERS_PER_PRB, Allocation

# The spacing of points times the RMS delay spread. One point a PRB serves 100 ns at 30 kHz.
_MAX_CYCLES_A_POINT = 0.04
_LEAST_POINTS = 12
_UNFITTED_FROM_PRB, _RESENT_FROM_PRB = 75, 100  # below these, a fitted β is within 2 % anyway
_CODE_BLOCK_BETA_DB = 0.25  # about that of 6 PRB, where a block is one code block


class Sinrs(NamedTuple):
    """Of a stretch."""

    effective_db: Floats  # (links, slots, groups) float32
    by_layer: Floats | None  # (links, slots, layers, points) linear, where they were needed


class FrontEnd:
    """Equalises at points across the band, and maps their SINRs to one for each group of schemes.

    Args:
        may_take_shortcut: False is for holding the shortcut to the usual way, and for timing it.

    Attributes:
        mapping: From `layer_sinrs` to effective SINRs.
        layers_shape: Of one slot's `layer_sinrs`.
        keeps_layers: Chase combining needs them.
        work_values: How many values a slot needs on the way.
    """

    def __init__(
        self, scenario: Scenario, link: LinkInfo, channel: Channel, may_take_shortcut: bool = True
    ) -> None:
        allocated, profile = allocation(scenario), profile_name(scenario)
        tables, by_code_block = link.tables, _goes_by_code_block(scenario, channel)
        if by_code_block and allocated.has_fitted_betas:
            tables = {1: _with_one_beta(link.table)}
        step = subcarriers_a_point(allocated, channel) if by_code_block else 1
        steering = channel.steering(step)
        num_taps, points = steering.shape
        is_flat = num_taps == channel.num_subbands == 1 and not channel.moments.size
        has_one_antenna = scenario.num_tx == scenario.num_rx == 1
        counts = {rank: _code_blocks(allocated, link, rank, by_code_block) for rank in link.ranks}
        losses = {rank: allocated.layer_losses(rank) for rank in link.ranks if rank > 1}
        moves = shortfall.is_regained(scenario, max(counts[link.ranks[0]]), channel.num_subbands)
        codebooks = [allocated.codebook(scenario.num_tx, rank) for rank in link.ranks]
        self._equaliser = None  # one gain for the whole band needs none
        if not (is_flat and has_one_antenna):
            self._equaliser = Equaliser(steering, scenario.num_rx, codebooks)
        self.layers_shape = self._equaliser.shape if self._equaliser else (1, 1)
        self._subband_of = np.resize(channel.subband_of(points), self.layers_shape[1])
        self._points = points

        self._flaws = flaws = flaws_of(scenario, allocated)
        self._losses, self._moving = None, None
        band = profile, allocated.res_per_prb, points, is_flat
        if flaws.estimator and channel.moments.size:
            truth = true_profile(scenario), channel.moments, codebooks, scenario.num_rx, points
            self._moving = MovingLosses(flaws.evm_power, flaws.estimator, *truth)
            self.layers_shape = self._moving.shape
            band = profile, SUBCARRIERS_PER_PRB, self._moving.points, False  # all as one sweep
        elif flaws != FLAWLESS:
            still = true_profile(scenario), channel.doppler, link.ranks, scenario.num_rx
            self._losses = Losses(flaws.evm_power, flaws.estimator, *still)
        self.mapping = CodeBlockMiesm(tables, counts, *band, losses, with_whole_band=moves)

        # The one shortcut fuses the equaliser and the mapping. It skips `layer_sinrs`, so it is
        # only for receivers that lose nothing there.
        fuses = has_one_antenna and not is_flat and step == 1 and self.mapping.is_whole_band
        self._shortcut = None
        if may_take_shortcut and fuses and flaws == FLAWLESS:
            self._shortcut = WholeBandMiesm(link.table, steering, profile)
        self.keeps_layers = scenario.combining == "chase" and scenario.max_transmissions > 1
        is_small = self._shortcut and channel.num_subbands == 1 and not self.keeps_layers
        self.work_values = 0 if is_small else math.prod(self.layers_shape)

    def __call__(self, stretch: Stretch, precoders: Ints) -> Sinrs:
        """See `Equaliser` for the (links, slots, ranks) places of the precoders."""
        if self._shortcut:
            subband_of = self._subband_of[self._shortcut.subcarrier_order]
            sinr_db = self._shortcut(*_by_slot(stretch, subband_of))
            sinrs = self.layer_sinrs(stretch, precoders) if self.keeps_layers else None
        else:
            sinrs = self.layer_sinrs(stretch, precoders)
            sinr_db = self.mapping(sinrs)
        shape = stretch.taps.shape[:2]
        by_layer = None if sinrs is None else sinrs.reshape(*shape, *self.layers_shape)
        return Sinrs(sinr_db.reshape(*shape, -1), by_layer)

    def layer_sinrs(self, stretch: Stretch, precoders: Ints) -> Floats:
        """(links × slots, layers, points) linear SINRs. Whatever a receiver loses belongs here."""
        if evm_power := self._flaws.evm_power:
            stretch = stretch._replace(snr_db=stretch.snr_db + 10 * math.log10(1 + evm_power))
        if self._equaliser is None:
            real, imag = stretch.taps[:, :, 0, :1], stretch.taps[:, :, 1, :1]
            power = real * real + imag * imag + LEAST_POWER
            sinrs: Floats = (power * 10 ** (stretch.snr_db / 10)).reshape(-1, 1, 1)
            if self._losses:
                sinrs = sinrs.astype(np.float32)
                self._losses.apply(sinrs, _by_slot(stretch, self._subband_of)[1], 1)
            return sinrs
        taps, snr_linear = _by_slot(stretch, self._subband_of)
        places = precoders.reshape(-1, precoders.shape[2])
        if self._moving and stretch.within is not None:
            if places.min() < 0:  # they are chosen in the middle of the slot
                self._equaliser(taps, snr_linear, places)
            responses = self._equaliser.responses(stretch.within.reshape(-1, *taps.shape[1:]))
            by_slot = responses.reshape(len(taps), -1, *responses.shape[1:])
            return self._moving(by_slot, snr_linear, places)
        sinrs = self._equaliser(taps, snr_linear, places)
        if self._losses:
            self._losses.apply(sinrs, snr_linear, self._points)
        return sinrs


def subcarriers_a_point(allocated: Allocation, channel: Channel) -> int:
    """The widest spacing that follows both the fading and a trace's subbands."""
    cycles = rms_delay_spread_s(channel.profile) * 1e3 * allocated.subcarrier_spacing_khz
    for step in (12, 6, 4, 3, 2):
        points = allocated.num_subcarriers // step
        is_fine = step * cycles <= _MAX_CYCLES_A_POINT and points >= _LEAST_POINTS
        if is_fine and points % channel.num_subbands == 0:
            return step
    return 1


def _goes_by_code_block(scenario: Scenario, channel: Channel) -> bool:
    """A fitted β stands in for the code blocks, but on wide bands only where it was fitted: for
    first transmissions on the standard profiles.
    """
    if not allocation(scenario).has_fitted_betas:
        return True
    is_selective = len(channel.profile.delays_ns) > 1 or channel.num_subbands > 1
    if scenario.link_table is not None or not is_selective:
        return False
    if channel.num_subbands > 1 or profile_name(scenario) is None:
        return scenario.num_prb >= _UNFITTED_FROM_PRB
    return harq_combines(vars(scenario)) and scenario.num_prb >= _RESENT_FROM_PRB


@cache
def _with_one_beta(table: LinkTable) -> LinkTable:
    betas_db = np.full(table.num_mcs, _CODE_BLOCK_BETA_DB)
    return LinkTable(table.tbs_bits, table.modulation_order, table.sinr_db, table.bler, betas_db)


def _code_blocks(allocated: Allocation, link: LinkInfo, rank: int, cut: bool) -> tuple[int, ...]:
    """A table with other blocks than the standard's is read at the whole band's SINR."""
    sizes_bits = link.tables[rank].tbs_bits.tolist()
    if cut and sizes_bits == [form.payload_bits for form in allocated.formats(rank)]:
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
