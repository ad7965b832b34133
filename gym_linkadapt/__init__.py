"""Gymnasium environments for link adaptation. Importing this package registers them."""

from pathlib import Path as _Path

from gym_linkadapt import _settings
from gym_linkadapt._errors import InputError
from gym_linkadapt._registration import register_environments as _register_environments
from gym_linkadapt._version import __version__
from gym_linkadapt.channels.profiles import DelayProfile
from gym_linkadapt.channels.trace import Trace
from gym_linkadapt.link.feedback import Feedback
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.link.transition import Outcome, Transition
from gym_linkadapt.readers.link_tables import load_link_table
from gym_linkadapt.readers.scenario_files import READERS as _READERS
from gym_linkadapt.readers.traces import load_trace
from gym_linkadapt.scenario import Scenario

__all__ = [
    "DelayProfile",
    "Feedback",
    "InputError",
    "LinkInfo",
    "LinkTable",
    "Outcome",
    "Scenario",
    "Trace",
    "Transition",
    "__version__",
    "get_include",
    "load_link_table",
    "load_trace",
]


def get_include() -> str:
    """The folder of `linkadapt.h`, the header for agents in C and C++."""
    return str(_Path(__file__).with_name("include"))


_settings.FILE_READERS.update(_READERS)
_register_environments()
