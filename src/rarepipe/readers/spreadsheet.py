"""Tables in the forms that spreadsheets and people save them."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from rarepipe.core.errors import InputError
from rarepipe.readers.text import read_text

_DELIMITERS = (";", "\t", ",", "|", " ")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,4})?", re.IGNORECASE)
_MAX_TITLE_ROWS = 50

Row = tuple[int, list[str]]  # a line number, and the cells there


@dataclass(frozen=True)
class Table:
    header: list[str] | None  # in the form that `column_name` gives
    rows: list[Row]  # as wide as the header, if there is one
    delimiter: str


def column_name(text: str) -> str:
    """Lower case with underscores, so that "Failure Rate" and failureRate are one name."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text.replace("%", " percent"))
    return "_".join(re.findall(r"[^\W_]+", words.lower()))


def clean(text: str) -> str:
    """Without what cannot be seen: odd spaces, zero-width marks and variant letter forms."""
    return " ".join(re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFKC", text)).split())


def read_table(path: Path, is_header: Callable[[list[str]], bool]) -> Table:
    """The rows below the first that `is_header` accepts, or else all rows."""
    text = re.sub(r'\A"?sep=."?\n', "\n", read_text(path), flags=re.IGNORECASE)
    readings, faults = {}, []
    for delimiter in _DELIMITERS:
        try:
            rows = readings[delimiter] = _split(text, delimiter, path)
        except InputError as fault:
            faults.append(fault)
            continue
        for position, (_, cells) in enumerate(rows[:_MAX_TITLE_ROWS]):
            header = [column_name(cell) for cell in cells]
            if is_header(header) and not (delimiter == " " and faults):
                return _headed(path, header, rows[position + 1 :], delimiter)
    if faults and (path.suffix.lower() in (".csv", ".tsv") or len(readings) < 2):
        raise faults[0]
    delimiter = max(readings, key=lambda each: sum(len(cells) > 1 for _, cells in readings[each]))
    return Table(None, [row for row in readings[delimiter] if row[1][0][:1] != "#"], delimiter)


def _split(text: str, delimiter: str, path: Path) -> list[Row]:
    source = text
    if delimiter == " ":
        source = re.sub(r"(?m)^ *# +", "#", re.sub(r"(?m)^ +| +$", "", text.replace("\t", " ")))
    reader = csv.reader(io.StringIO(source), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [clean(cell) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}:{reader.line_num}: {error}") from None
    if text.count('"') % 2 and len(rows) > 1 and rows[-1][0] - rows[-2][0] > 1:
        raise InputError(f"{path}:{rows[-1][0]}: the file ends inside a quoted cell")
    return [(line, cells) for line, cells in rows if any(cells)]


def _headed(path: Path, header: list[str], rows: list[Row], delimiter: str) -> Table:
    named = [name for name in header if name]
    if len(set(named)) < len(named):
        raise InputError(f"{path}: two columns are called {max(named, key=named.count)}")
    width = max(position for position, name in enumerate(header) if name) + 1
    body = []
    for line, cells in rows:
        if cells[0].startswith("#") or [column_name(cell) for cell in cells] == header:
            continue
        if len(cells) < width or any(cells[len(header) :]):
            raise InputError(
                f"{path}:{line}: {len(cells)} cells, but the header has {width}; "
                "the row is cut short, or a separator is misplaced"
            )
        body.append((line, (cells + [""] * len(header))[: len(header)]))
    return Table(header, body, delimiter)


def read_number(cell: str, delimiter: str = ",") -> Decimal:
    """With a decimal point or comma, digit groups, or a percent sign. Decimal keeps 1 − r exact."""
    text = re.sub(r"(?<=\d)[\s'’](?=\d{3}\b)", "", clean(cell)).replace("−", "-")
    scale, text = Decimal("0.01" if text.endswith("%") else 1), text.removesuffix("%").strip()
    foreign = "." if delimiter == ";" else ","
    if re.fullmatch(rf"[1-9]\d{{0,2}}[{foreign}]\d{{3}}", text):
        whole, fraction = text.split(foreign)
        raise InputError(f"{cell!r} is ambiguous: write {whole}{fraction} or {text}0")
    for group, point in (",.", ".,"):
        if re.fullmatch(
            rf"[1-9]\d{{0,2}}(([{group}]\d{{3}}){{2,}}|([{group}]\d{{3}})+[{point}]\d+)", text
        ):
            text = text.replace(group, "")
    text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text):
        raise InputError(f"{cell!r} is not a number")
    return Decimal(text) * scale
