"""The names that agent specs use: ours, and other packages' entry points."""

from importlib.metadata import entry_points

ENTRY_POINT_GROUP = "gym_linkadapt.agents"
BUILT_IN_PREFIX = "gym_linkadapt.agents."  # of their modules

BUILT_IN = {
    "particle": "gym_linkadapt.agents.particle:Particle",
    "lts": "gym_linkadapt.agents.lts:LTS",
    "olla": "gym_linkadapt.agents.olla:OLLA",
    "salad": "gym_linkadapt.agents.salad:SALAD",
    "illa": "gym_linkadapt.agents.illa:ILLA",
    "srsran": "gym_linkadapt.agents.srsran:SrsRAN",
    "srsran-retargeted": "gym_linkadapt.agents.srsran:RetargetedSrsRAN",
    "oai": "gym_linkadapt.agents.oai:OAI",
    "uts": "gym_linkadapt.agents.uts:UTS",
    "gors": "gym_linkadapt.agents.gors:GORS",
    "mts": "gym_linkadapt.agents.mts:MTS",
    "fixed": "gym_linkadapt.agents.fixed:Fixed",
    "top-mcs": "gym_linkadapt.agents.fixed:TopMCS",
    "random": "gym_linkadapt.agents.uniform:Random",
}
PAPERS_AGENTS = ("lts", "olla", "mts", "uts")


def registered() -> dict[str, str]:
    """`module:Name` for each name. No other package can take a built-in name."""
    points = entry_points(group=ENTRY_POINT_GROUP)
    added = {p.name: f"{p.module}:{p.attr}" for p in points if p.name.lower() not in BUILT_IN}
    return BUILT_IN | added
