import numpy as np
import pytest

from gym_linkadapt import LinkTable, Scenario

_SINR_DB = np.arange(-10, 30.0)
_OWN_TABLE = LinkTable(
    [900, 2000, 100], [4, 6, 2], _SINR_DB, 1 / (1 + np.exp(_SINR_DB[:, None] - [8, 17, 0]))
)
_SMALL = {"num_prb": 11, "receiver": "ideal", "num_users": 3, "load_mbps": 1, "file_bytes": 2000}
_FIELDS = {
    "plain": ("VehB", {}),
    "own table": ("PedA-CQI", {"link_table": _OWN_TABLE, "cqi_period_slots": 3, "activity": 0.5}),
    "lossy": ("VehB-CQI", {"feedback_loss": 0.3, "cqi_delay_slots": 0, "snr_db": (-12, 30)}),
    "ranks": ("NR-MIMO", {"num_prb": 4, "special_slot_symbols": 10, "cqi_period_slots": 4}),
    "reported": ("NR-MIMO", {"num_prb": 4, "rank": "reported", "combining": "chase"}),
    "queue": ("NR", {"num_prb": 11, "traffic": "xr", "load_mbps": 1, "feedback_delay_slots": 3}),
    "cell": ("NR-Cell", _SMALL | {"bler_limit": 0.02}),
}


@pytest.fixture(scope="session")
def scenarios():
    """One of each kind of observation."""
    return {
        name: Scenario.from_id(f"LinkAdapt-{env}-v0", episode_slots=120, **fields)
        for name, (env, fields) in _FIELDS.items()
    }


@pytest.fixture(params=_FIELDS)
def scenario(request, scenarios):
    return scenarios[request.param]
