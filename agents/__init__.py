"""Link adaptation agents. They see only observations and `LinkInfo`."""

from gym_linkadapt.agents.base import Agent, Bandit
from gym_linkadapt.agents.fixed import Fixed, TopMCS
from gym_linkadapt.agents.gors import GORS
from gym_linkadapt.agents.illa import ILLA
from gym_linkadapt.agents.lts import LTS
from gym_linkadapt.agents.mts import MTS
from gym_linkadapt.agents.oai import OAI
from gym_linkadapt.agents.olla import OLLA
from gym_linkadapt.agents.particle import Particle
from gym_linkadapt.agents.salad import SALAD
from gym_linkadapt.agents.srsran import SrsRAN
from gym_linkadapt.agents.uniform import Random
from gym_linkadapt.agents.uts import UTS
from gym_linkadapt.link.feedback import Feedback
from gym_linkadapt.link.transition import Outcome, Transition

__all__ = [
    "GORS",
    "ILLA",
    "LTS",
    "MTS",
    "OAI",
    "OLLA",
    "SALAD",
    "UTS",
    "Agent",
    "Bandit",
    "Feedback",
    "Fixed",
    "Outcome",
    "Particle",
    "Random",
    "SrsRAN",
    "TopMCS",
    "Transition",
]
