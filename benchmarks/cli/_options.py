"""Options that several subcommands share, and the reading of NAME=VALUE texts."""

import ast
import re
from decimal import Decimal
from typing import Annotated, Any

from typer import Option

from gym_linkadapt._errors import InputError
from gym_linkadapt.benchmarks.sweeps import MAX_POINTS
from gym_linkadapt.readers.formats.documents import parse_toml

_NUMBER = r"\s*[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?\s*"

Suite = Annotated[
    str | None,
    Option(
        help="A name that `linkadapt list` shows, or a FILE.toml.",
        show_default="the one that --env names, or paper",
    ),
]
Envs = Annotated[
    list[str] | None,
    Option(
        "--env",
        metavar="ID",
        help="Run this id, or a scenario such as nr/car, in place of the suite's. Repeatable.",
    ),
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="FIELD=VALUE", help="Change a scenario field. Repeatable."),
]
Episodes = Annotated[int | None, Option(help="Episodes a scenario.", show_default="the suite's")]
Seed = Annotated[
    int | None,
    Option(help="Picks the episodes, and the scenarios of random.", show_default="the suite's"),
]
Workers = Annotated[int | None, Option(help="Processes.", show_default="one a core")]
Replace = Annotated[
    bool, Option("--replace", help="Move another run's results in --out to a subfolder.")
]
Details = Annotated[bool, Option("--details", help="Print every scenario's whole table too.")]
Fresh = Annotated[bool, Option("--fresh", help="Play every shard again, reusing no saved one.")]
StudySeed = Annotated[int, Option(help="Picks the set of episodes.")]
DecodingSeed = Annotated[int, Option(help="Seed of all payloads, fading and noise.")]
Ray = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Ray cluster.")]


def _literal(text: str) -> Any:
    """A Python literal, or else the text itself. Nothing is evaluated."""
    if text.strip().lower() in ("true", "false", "none"):
        text = text.strip().capitalize()
    try:
        return ast.literal_eval(text.strip())
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        return text.strip()


def _assignments(option: str, texts: list[str] | None) -> dict[str, str]:
    """The NAME=VALUE texts of a repeated option."""
    found: dict[str, str] = {}
    for text in texts or []:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(f"{option} takes NAME=VALUE, got {text!r}.")
        if name in found:
            raise InputError(f"{option} names {name!r} twice. Keep one.")
        found[name] = value
    return found


def parse_settings(texts: list[str] | None) -> dict[str, Any]:
    """Scenario fields from `--set`."""
    settings = {name: _literal(value) for name, value in _assignments("--set", texts).items()}
    for name, value in settings.items():
        if isinstance(value, str) and value.startswith("{"):  # a table, as a suite file has it
            try:
                settings[name] = parse_toml(f"{name} = {value}").popitem()[1]
            except InputError as error:
                raise InputError(
                    f"--set {name}: {error} Put the whole in single quotes, or the shell drops "
                    "the inner ones."
                ) from None
    return settings


def parse_grid(texts: list[str] | None, option: str = "--grid") -> dict[str, list[Any]]:
    """Each name's values from `--grid` or `--sweep`.

    >>> parse_grid(["snr_db=0:20:10", "channel=PedA,VehB", "mine.step=0.3:0.1:-0.1"], "--sweep")
    {'snr_db': [0, 10, 20], 'channel': ['PedA', 'VehB'], 'mine.step': [0.3, 0.2, 0.1]}
    """
    grid = {}
    for name, text in _assignments(option, texts).items():
        values = _literal(f"[{text}]")
        if not isinstance(values, list):  # bare words, as in rule=throughput,threshold
            values = [each for part in text.split(",") for each in _range_or_value(part)]
        is_one_list = len(values) == 1 and isinstance(values[0], list | tuple)  # [0,10] is no sweep
        if "" in values or (is_one_list if option == "--sweep" else not name.isidentifier()):
            raise InputError(
                f"Cannot read {option} {name}={text}. Write values as 3,30,120, or from 2 to "
                f"{MAX_POINTS} of them as FIRST:LAST:STEP, such as 0:20:4."
            )
        grid[name] = values
    return grid


def _range_or_value(text: str) -> list[Any]:
    """A range includes its end. What looks like one but is none gives an empty text."""
    if not re.fullmatch(rf"{_NUMBER}(:{_NUMBER})*:({_NUMBER})?", text):
        return [_literal(text)]
    first, last, step, *more = (Decimal(part or 0) for part in f"{text}:".split(":"))
    if not step or len(more) != 1 or not 1 <= (steps := (last - first) / step) < MAX_POINTS:
        return [""]
    return [_literal(str(first + count * step)) for count in range(int(steps) + 1)]


def parse_where(texts: list[str] | None) -> dict[str, list[str]]:
    """Each column's wanted values from `--where`."""
    found: dict[str, list[str]] = {}
    for text in texts or []:
        name, equals, value = text.partition("=")
        if not equals or not name.strip():
            raise InputError(f"--where takes NAME=VALUE, as in --where IMSI=2, got {text!r}.")
        found.setdefault(name.strip(), []).append(value)
    return found
