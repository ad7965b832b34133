"""The soft buffers of `phy="bit"`."""

import copy
import pickle

import numpy as np
import pytest

from gym_linkadapt.envs.simulator.bit_receiver import Decoders
from gym_linkadapt.phy import link
from gym_linkadapt.standards.lte import Lte

LINKS = np.arange(32)
KEYS = LINKS.astype(np.uint64)
MCS = 26
FORM = Lte().formats()[MCS]
HALF_DB = Lte().table().threshold_db(0.5)[MCS]


def send(decoders, transmission, snr_db, links=LINKS):
    transmissions = np.broadcast_to(transmission, links.shape)
    channels = np.full((links.size, 72, 1, 1), 10 ** (snr_db / 20), complex)
    noise_keys = KEYS[links] + (100 * (transmissions - 1)).astype(np.uint64)
    precoders = np.ones((links.size, 1, 1))
    return decoders.send(FORM, links, transmissions, channels, precoders, KEYS[links], noise_keys)


def test_a_first_transmission_fares_as_it_does_without_harq():
    gains = np.full((32, 72), 10 ** (HALF_DB / 20), complex)
    acks = send(Decoders(Lte(), "ir"), 1, HALF_DB)
    assert 5 < acks.sum() < 27
    assert (acks == link.send("lte", FORM, link.single_antenna(gains, KEYS, KEYS))).all()


@pytest.mark.parametrize(
    ("combining", "short_db", "decodes"),
    [
        ("none", 1.5, False),
        ("chase", 1.5, True),
        ("chase", 4, False),  # two equal copies gain at most 3 dB
        ("ir", 6, True),
        ("ir", 10, False),
    ],
)
def test_what_a_second_transmission_makes_up_for(combining, short_db, decodes):
    decoders = Decoders(Lte(), combining)
    assert not send(decoders, 1, HALF_DB - short_db).any()
    assert (send(decoders, 2, HALF_DB - short_db) == decodes).all()


def test_a_new_block_clears_its_buffer_alone_and_copies_go_on_alike():
    decoders = Decoders(Lte(), "ir")
    send(decoders, 1, HALF_DB - 3)
    transmissions = 1 + LINKS % 2
    for each in (copy.deepcopy(decoders), pickle.loads(pickle.dumps(decoders)), decoders):
        assert (send(each, transmissions, HALF_DB - 3) == (transmissions == 2)).all()


@pytest.mark.parametrize("combining", ["ir", "chase", "none"])
def test_a_decoded_block_stays_decoded_when_a_lost_ack_brings_it_again(combining):
    decoders = Decoders(Lte(), combining)
    assert send(decoders, 1, 40).all()
    assert send(decoders, 2, -40).all()
    assert not send(decoders, 1, -40).any()
