"""The structs of `include/linkadapt.h`, whose comments say what their fields mean."""

from ctypes import POINTER, Structure, c_char_p, c_double, c_int32, c_int64
from typing import Any

import numpy as np

from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.link.table import LinkTable

VERSION = 1
_MAX_RANK = 4
_ARRAYS: dict[str, Any] = {
    **dict.fromkeys(("tbs_bits", "modulation_order"), c_int32),
    **dict.fromkeys(("miesm_beta_db", "sinr_db", "bler"), c_double),
}


def _all(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


SLOT = np.dtype(
    _all(c_int64, "queued_bits")
    + _all(c_int32, "decides coming_special cqi cqi_age_slots reported_rank")
    + _all(c_int32, "ack nack resent_ack resent_nack mcs rank special transmission bits"),
    align=True,
)


class Parameter(Structure):
    _fields_ = (("name", c_char_p), ("value", POINTER(c_double)))


class Table(Structure):
    _fields_ = (*((n, POINTER(kind)) for n, kind in _ARRAYS.items()), ("num_points", c_int32))


class Link(Structure):
    _fields_ = (
        ("tables", POINTER(Table) * _MAX_RANK * 2),
        ("combining", c_char_p),
        ("cqi_thresholds_db", c_double * 15),
        *_all(c_double, "slot_s doppler_hz bler_limit"),
        *_all(c_int32, "num_mcs min_rank max_rank chooses_rank max_transmissions"),
        *_all(c_int32, "feedback_delay_slots cqi_period_slots cqi_delay_slots"),
        *_all(c_int32, "has_idle_slots num_users has_queues"),
    )


def link_struct(link: LinkInfo) -> Link:
    """It owns copies of the tables, so that writing on them cannot change the simulator's."""
    made = Link(
        combining=link.combining.encode(),
        cqi_thresholds_db=link.cqi_thresholds_db,
        num_mcs=link.table.num_mcs,
        min_rank=link.ranks[0],
        max_rank=link.ranks[-1],
    )
    for name, kind, *_ in Link._fields_:
        if kind in (c_int32, c_double) and hasattr(link, name):
            setattr(made, name, getattr(link, name) or 0)
    for special, slot_kind in enumerate(link.slot_kinds):
        for rank in link.ranks:
            tables = [_table(each) for each in slot_kind.harq_tables[rank]]
            made.tables[special][rank - 1] = (Table * len(tables))(*tables)
    return made


def _table(table: LinkTable) -> Table:
    copies = (np.array(getattr(table, name), kind, order="C") for name, kind in _ARRAYS.items())
    return Table(*(np.ctypeslib.as_ctypes(each.ravel()) for each in copies), table.sinr_db.size)
