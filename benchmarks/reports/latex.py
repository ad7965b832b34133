"""A run's tables for LaTeX, with users' text kept as text."""

import re
import textwrap
import unicodedata

from gym_linkadapt.benchmarks.reports import tables, terminal
from gym_linkadapt.benchmarks.reports.notes import overall_notes, protocol_note, scenario_notes
from gym_linkadapt.benchmarks.reports.text import printable
from gym_linkadapt.benchmarks.results import Run, check_scenario

_PAGE_CHARACTERS = 80  # under 6.5 inches at 10 pt
_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_MATH = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK.split(), strict=True))
_MATH |= {"±": "pm", "×": "times", "÷": "div", "†": "dagger", "‡": "ddagger", "µ": "mu"}
_WORDS = {"\\": "backslash", "~": "asciitilde", "^": "asciicircum", "`": "asciigrave", "|": "bar"}
_WORDS |= {"<": "less", ">": "greater", "'": "quotesingle", "–": "endash", "—": "emdash"}
_SPELLINGS = (
    {character: rf"$\{name}$" for character, name in _MATH.items()}
    | {character: rf"\text{name}{{}}" for character, name in _WORDS.items()}
    | {character: f"\\{character}" for character in "&%$#_{}"}
    | {'"': r"\texttt{\char34}", "−": "$-$"}  # the default font has no straight double quote
    | {character: character for character in "ßæÆœŒøØłŁ"}
)
_ACCENTED = re.compile("[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]")


def escaped(text: str) -> str:
    r"""Text that LaTeX prints as it is, with no package. A letter that its fonts lack is a code.

    >>> print(escaped("a_b & 5% ε--é 字"))
    a\_b \& 5\% $\varepsilon$-{}-é U+5B57
    """

    def spelt(character: str) -> str:
        is_latin = character < "ſ" and _ACCENTED.fullmatch(unicodedata.normalize("NFD", character))
        usual = character if character.isascii() or is_latin else f"U+{ord(character):04X}"
        return _SPELLINGS.get(character, usual)

    spelling = "".join(map(spelt, printable(unicodedata.normalize("NFC", text))))
    return re.sub(r"([-,])(?=\1)", r"\1{}", spelling)  # no ligatures


def _cell(cell: tables.Cell) -> str:
    text = escaped(cell.text if cell.value is None else cell.text.replace("-", "−"))
    return "{}" * text.startswith(("[", "*")) + text  # or it would belong to the row's break


def _stacked(name: str, width: int) -> str:
    lines = textwrap.wrap(name, width, break_long_words=False, break_on_hyphens=False)
    stacked = r"\\{}".join(map(escaped, lines))  # or a line's [ or * would belong to the break
    return rf"\shortstack[r]{{{stacked}}}" if len(lines) > 1 else stacked


def _tabular(table: tables.Table, widths: dict[int, int]) -> str:
    rows = [[_stacked(table.header[i], width) for i, width in widths.items()]]
    rows += [[_cell(row[i]) for i in widths] for row in table.rows]
    header, *body = (" & ".join(row) + " \\\\\n" for row in rows)
    sides = "".join("l" if table.header[i] == "agent" else "r" for i in widths)
    return (
        f"\\begin{{tabular}}{{{sides}}}\n\\toprule\n{header}\\midrule\n{''.join(body)}"
        "\\bottomrule\n\\end{tabular}\n"
    )


def to_latex(run: Run, scenario: str | None = None) -> str:
    """See `Run.to_latex`. The title and the notes stand above it as comments, for a caption."""
    notes = [protocol_note(run), *overall_notes(run)]
    if scenario is None:
        table = tables.overall_table(run)
    else:
        check_scenario(run, scenario)
        table, notes = tables.scenario_table(run, scenario), notes + scenario_notes(run)
    comments = "".join(f"% {escaped(note)}\n" for note in (table.title, *notes))
    pieces = terminal.split(table.header, table.texts, _PAGE_CHARACTERS)
    return comments + "\\par\\medskip\n".join(_tabular(table, piece) for piece in pieces)
