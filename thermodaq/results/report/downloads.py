"""A table of state points as files to take away: CSV and LaTeX."""

import codecs
import re
import unicodedata
from collections.abc import Iterable

from thermodaq.core.frame import Frame
from thermodaq.core.freedom import NORMAL_K
from thermodaq.results.report.paper_table import PaperTable, Phrase, Symbol, Unit
from thermodaq.results.report.survey import row_flags
from thermodaq.results.symbols import symbol
from thermodaq.tables import writing

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_LOWERED = "₀₁₂₃₄₅₆₇₈₉"
_SPECIAL = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "[": "{[}",  # after a row's end it would be read as a length, and a star as an option
    "*": "{*}",
    "−": "$-$",
    "–": "--",
    "·": r"$\cdot$",
    "°": r"$^\circ$",
    "µ": r"$\mu$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    **{mark: f"$^{{{digit}}}$" for mark, digit in zip(_RAISED, "0123456789-", strict=True)},
    **{mark: f"$_{digit}$" for digit, mark in enumerate(_LOWERED)},
}


def as_csv(rows: Frame, coverage: float | None) -> bytes:
    """Every digit. The mark at the start makes Excel read it as UTF-8."""
    names = ["time"]
    cells: list[writing.Cells] = [writing.time_cells(rows.time)]
    for name, column in rows.columns.items():
        names.append(writing.heading(name, column.unit))
        cells += writing.column_cells(column, uncertain=False)[:1]
        if coverage is None and column.has_dof:
            names += [writing.heading(f"U_{name} (95 %)", column.unit), f"k_{name}"]
            cells += [column.expanded(), column.k]
        elif column.errors:
            names.append(writing.heading(f"U_{name} (k={coverage or NORMAL_K:.3g})", column.unit))
            cells.append(column.expanded(coverage))
    names.append("flags")
    cells.append(writing.flag_cells(row_flags(rows)))
    for name, column in rows.columns.items():
        if column.errors:
            names.append(writing.heading(f"u_{name}", column.unit))
            cells.append(column.u)
    return codecs.BOM_UTF8 + writing.header_line(names) + writing.lines(cells)


def as_latex(table: PaperTable) -> bytes:
    """A longtable, since state points often fill more than a page."""
    columns = [column for column in table.columns if column.for_paper]
    alignment = "".join("r" if "number" in column.style else "l" for column in columns)
    rows = zip(*([_text(cell) for cell in column.cells] for column in columns), strict=True)
    titles = [_phrase(column.title) for column in columns]
    units = [_phrase([column.unit] if column.unit else []) for column in columns]
    heading = [r"\toprule", _row(titles), _row(units), r"\midrule"]
    lines = [
        r"% Needs \usepackage{booktabs,longtable}",
        r"\begingroup\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\begin{{longtable}}{{{alignment}}}",
        rf"\caption{{{_phrase(table.caption)}}} \\",
        *heading,
        r"\endfirsthead",
        *heading,
        r"\endhead",
        *map(_row, rows),
        r"\bottomrule",
        r"\end{longtable}",
        rf"\noindent {_phrase(table.footnote).strip()}\par",
        r"\endgroup",
    ]
    return "\n".join([*lines, ""]).encode("utf-8", "replace")


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _phrase(phrase: Phrase) -> str:
    def part(item: str | Symbol | Unit) -> str:
        if isinstance(item, Symbol):
            letters, mark, index = re.split(r"([_^]|$)", item.text, maxsplit=1)
            return f"${_math(letters)}{mark and rf'{mark}{{{_upright(index)}}}'}$"
        if isinstance(item, Unit):
            power = f"$10^{{{item.power}}}$" if item.power else ""
            return f"{power} {_text(symbol(item.text))}".strip()
        return _text(item)

    return "".join(map(part, phrase))


def _upright(index: str) -> str:
    """A subscript is in italics only if it is a quantity itself."""
    return _math(index) if index in ("p", "T", "φ") else rf"\mathrm{{{index}}}"


def _greek(mark: str) -> str | None:
    found = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(mark, ""))
    if not found or (found[1] == "CAPITAL" and mark not in "ΓΔΘΛΞΠΣΦΨΩ") or mark == "ο":
        return None
    name = found[2].lower().replace("lamda", "lambda")
    return "\\" + (name.title() if found[1] == "CAPITAL" else name)


def _math(letters: str) -> str:
    return "".join(_greek(mark) or mark for mark in letters)


def _text(text: str) -> str:
    """Users' text stays text."""

    def escaped(mark: str) -> str:
        if greek := _greek(mark):
            return f"${greek}$"
        return _SPECIAL.get(mark, mark if mark.isprintable() else " ")

    return "".join(map(escaped, text)).replace("}$$^{", "")
