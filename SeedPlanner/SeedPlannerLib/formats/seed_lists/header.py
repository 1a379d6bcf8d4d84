"""Stage 2: what the header means. It tells what each column holds, and so which rows are seeds."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from ... import limits
from ...errors import InputError
from . import words
from .cells import Row, Table, listed, quoted


class Kind(Enum):
    """What a column holds. A value that is text is the pattern of the titles that say so, without their spaces."""

    COORDINATE = auto()
    STRENGTH = auto()
    OTHER = auto()
    HOLE = "hole"
    STATE = "(seed)?(state|status)"
    LOST = "lost|removed|missing"
    IMPLANTED = "implanted"
    SOURCE = "(seed|source)?(model|type)|source(name)?|(radio)?(isotope?|nu[ck]lide?)"
    UNIT = "(strength|activity|length|position|coordinate)?units?"
    FRAME = "coord(inate)?s?(system|frame)|axes"
    NOTE = "(note|comment|remark)s?|desc(ription)?"


_Is = Enum("_Is", "SEED UNITS REMARK SUMMARY COMMENTED")  # what a row is
_Marks = dict[Row, list[tuple["Column", str]]]  # each row's words, outside the columns of numbers
_STRENGTH_WORD = re.compile(r"strength|activity|kerma|mci|^(?:sk|aks|rakr)$")
_PLAIN_STRENGTH = re.compile(r"(seed|source|air|kerma|strength|apparent|activity|sk|aks|rakr|rate|reference|per|of)+")
_PEOPLE = {"initials", "by", "operator", "physicist", "physician", "patient", "name"}  # RAS may be someone's initials
_NOT_A_SEEDS = re.compile(r"total|sum|cumulative|date|time|error|uncertainty|tolerance|sd|needle|strand")
_SPREADSHEET_ERROR = re.compile(r"#(?:N/[ABD]|NV|\u041d/\u0414|[^\sa-z]{3,20}[!?]|##+)")
_STATISTIC = (
    "mean|average|avg|median|totals?|subtotal|sum|count|min|minimum|max|maximum|range|sd|std|stdev|std dev|"
    "standard deviation|centroid|mittelwert|summe|gesamt|moyenne|somme|media|promedio|suma|totale"
)
_SUMMARY = re.compile(
    rf"(?:grand )?(?:{_STATISTIC})(?: (?:of|all|seeds|position|strength|activity|value|u|mci|mm|cm|n|\d+))*"
)
_LOSS = re.compile(rf"\b(?:{words.GONE})\b")
_YES, _NO = {"1", "x", "y", "yes", "true"}, {"", "0", "n", "no", "false"}
_KNOWN_MARKS = {Kind.STATE: {"", "planned", "implanted"}, Kind.LOST: _YES | _NO, Kind.IMPLANTED: _YES | _NO}


@dataclass(frozen=True)
class Column:
    """A column. `is_plain` says that its title is a usual one, which wins over another for the same thing."""

    index: int
    title: str
    kind: Kind = Kind.OTHER
    letter: str = ""
    unit: str | None = None
    is_plain: bool = True

    @property
    def name(self) -> str:
        return quoted(self.title) if self.title else f"number {self.index + 1}"

    @property
    def is_number(self) -> bool:
        return self.kind in (Kind.COORDINATE, Kind.STRENGTH)

    @property
    def units(self) -> tuple[str, ...]:
        """The units that its numbers could be in, the usual one first."""
        return tuple(words.MM_PER_UNIT) if self.letter else words.STRENGTH_UNITS


@dataclass(frozen=True)
class Layout:
    """A table's columns, and its rows by what they are.

    Attributes:
        seeds: the rows that must be seeds. Those marked lost or removed are not among them.
        remarks: titles, comments and footers. They may state units, axes or the source.
        notes: the warnings so far.
    """

    table: Table
    columns: tuple[Column, ...]
    seeds: tuple[Row, ...]
    units: tuple[Row, ...]
    remarks: tuple[Row, ...]
    notes: tuple[str, ...]

    def cells(self, row: Row, kind: Kind) -> list[str]:
        return [row[column.index] for column in self.columns if column.kind is kind]

    def is_implanted(self, row: Row) -> bool:
        states, flags = (set(map(words.plain, self.cells(row, kind))) for kind in (Kind.STATE, Kind.IMPLANTED))
        return "implanted" in states or bool(flags & _YES)

    def texts(self, column: Column) -> dict[str, Row]:
        """Return each text that the seeds have in a column, and the first that has it."""
        return {row[column.index]: row for row in reversed(self.seeds) if row[column.index]}


def layout_of(table: Table) -> Layout:
    titled = [_by_title(index, title) for index, title in enumerate(table.header.cells)]
    rows = _sorted_rows(table, titled)
    limits.require_at_most(len(rows[_Is.SEED]), limits.SEEDS, f"seeds in {table.path}")
    columns = _columns(table, titled, rows[_Is.SEED])
    marks = {row: [(c, words.plain(row[c.index])) for c in columns if not c.is_number] for row in rows[_Is.SEED]}
    seeds = {row: said for row, said in marks.items() if not any(_says_gone(*mark) for mark in said)}
    lost = table.left_out([row for row in marks if row not in seeds], "marked lost or removed")
    if not seeds:
        raise InputError(f"{table.path} lists no seeds. {' '.join(lost) or 'Give one row a seed below the header.'}")
    notes = (
        *table.notes,
        *table.left_out(rows[_Is.SUMMARY], "a summary such as Mean or Total"),
        *table.left_out(rows[_Is.COMMENTED], "commented out with #"),
        *lost,
        *_doubtful_marks(table, columns, seeds),
    )
    return Layout(table, columns, tuple(seeds), tuple(rows[_Is.UNITS]), tuple(rows[_Is.REMARK]), notes)


def unknown_unit(table: Table, column: Column) -> InputError:
    cause = f"the unit of the column {column.name} is unknown. Give U or mCi, and name it strength_u or strength_mci."
    return table.refusal(table.header, cause)


def _by_title(index: int, title: str) -> Column:
    found = words.split(title[: words.TITLE_CHARACTERS])
    whole = "".join(found)
    for kind in Kind:
        if isinstance(kind.value, str) and re.fullmatch(kind.value, whole):
            return Column(index, title, kind)
    if coordinate := words.coordinate_of(title):
        return Column(index, title, Kind.COORDINATE, *coordinate)
    if any(map(_NOT_A_SEEDS.fullmatch, found)):
        return Column(index, title)
    if match := re.fullmatch(r"(?:strength|activity|sk)?(u|mci)", whole):
        return Column(index, title, Kind.STRENGTH, unit=words.unit_of(match[1]))
    units = [unit for word in found if word != "in" and (unit := words.unit_of(word))]
    unit = units[0] if len(units) == 1 and units[0] in words.STRENGTH_UNITS else None
    if any(map(_STRENGTH_WORD.search, found)) or whole == "sk":
        return Column(index, title, Kind.STRENGTH, unit=unit)
    if unit and words.unit_of(found[-1]) and not re.search(r"/\s*(u|mci)", title, re.IGNORECASE):
        return Column(index, title, Kind.STRENGTH, unit=unit, is_plain=False)
    return Column(index, title)


def _columns(table: Table, titled: Sequence[Column], rows: Sequence[Row]) -> tuple[Column, ...]:
    """Settle every column, given the rows that may be seeds."""
    roles = {column: words.AXES.get(column.letter, column.kind) for column in titled}
    taken = {role for column, role in roles.items() if column.is_plain}
    columns = [c if c.is_plain or role not in taken else Column(c.index, c.title) for c, role in roles.items()]
    columns += [Column(index, "") for index in range(len(titled), table.width)]
    if len(names := [column.name for column in columns if column.letter]) > 3:
        cause = f"There are two columns for one coordinate: {', '.join(names[:6])}. Keep one."
        raise table.refusal(table.header, cause)
    for column in (column for column in columns if column.kind is Kind.STRENGTH and not column.unit):
        if not _PLAIN_STRENGTH.fullmatch(re.sub("i125|pd103|cs131", "", words.joined(column.title))):
            raise unknown_unit(table, column)  # what else the title holds could be a unit
    all_have_units = all(column.unit for column in columns if column.is_number)
    return tuple(replace(c, kind=_by_cells(c, {row[c.index] for row in rows} - {""}, all_have_units)) for c in columns)


def _by_cells(column: Column, cells: set[str], all_have_units: bool) -> Kind:
    """A source column may only count the seeds, and a column of any title may state units, axes or the isotope."""
    if column.kind is Kind.SOURCE and all(map(words.quantity, cells)):
        return Kind.SOURCE if len(cells) == 1 and words.models_in(min(cells)) else Kind.OTHER
    if column.kind is Kind.UNIT and all_have_units and not any(map(_is_unit, cells)):
        return Kind.OTHER
    if column.kind not in (Kind.OTHER, Kind.NOTE) or not cells or _PEOPLE & set(words.split(column.title)):
        return column.kind
    if all(words.frames_in(cell) and len(words.split(cell)) <= 3 for cell in cells):
        return Kind.FRAME
    if all(words.isotopes_in(cell) or (words.models_in(cell) and not words.quantity(cell)) for cell in cells):
        return Kind.SOURCE
    if not all_have_units and all(map(_is_unit, cells)) and not cells & {"M", "m", "in", "In", "IN"}:
        return Kind.UNIT
    return column.kind


def _sorted_rows(table: Table, columns: Sequence[Column]) -> dict[_Is, list[Row]]:
    """Sort the rows by the titles alone, since the cells can tell of a column only once the seeds are known."""
    found: dict[_Is, list[Row]] = {each: [] for each in _Is}
    for row in table.above:
        found[_Is.UNITS if len(row.cells) > 2 and _is_units(row, columns) else _Is.REMARK].append(row)
    placed = {row for row in table.below if sum(bool(words.quantity(row[c.index])) for c in columns if c.letter) >= 3}
    last = max((row.number for row in placed), default=0)
    hash_numbers = not columns[0].is_number and all(re.match(r"# ?\d", row[0]) for row in placed)
    titles = list(map(words.plain, table.header.cells))
    for row in (row for row in table.below if list(map(words.plain, row.cells)) != titles):
        is_comment = row[0].startswith("#") and not (_SPREADSHEET_ERROR.fullmatch(row[0]) and len(row.cells) > 1)
        if _is_units(row, columns):
            found[_Is.UNITS].append(row)
        elif is_comment and not (hash_numbers and row in placed):
            numbers = sum(bool(words.quantity(cell)) for cell in row.cells)
            found[_Is.COMMENTED if numbers > 1 else _Is.REMARK].append(row)
        elif _is_summary(row, columns):
            found[_Is.SUMMARY].append(row)
        else:
            found[_Is.REMARK if row.number > last > 0 and _is_footer(row) else _Is.SEED].append(row)
    return found


def _is_unit(cell: str) -> bool:
    return bool(words.unit_of(cell) or words.OTHER_UNIT.fullmatch(words.joined(cell)))


def _is_units(row: Row, columns: Sequence[Column]) -> bool:
    cells = [row[column.index] for column in columns if column.is_number and words.plain(row[column.index])]
    return bool(cells) and all(_is_unit(c) or (words.frames_in(c) and len(words.split(c)) < 3) for c in cells)


def _is_summary(row: Row, columns: Sequence[Column]) -> bool:
    """A seed's note may well be "max", so among notes only a mean or a total counts."""
    for column in columns:
        text = words.plain(row[column.index])
        if text in ("mean", "average", "total") or (column.kind is not Kind.NOTE and _SUMMARY.fullmatch(text)):
            return True
    return len(row.cells) > len(columns) and bool(_SUMMARY.fullmatch(words.plain(row.cells[-1])))


def _is_footer(row: Row) -> bool:
    """Words below the last seed. A row with more numbers than a footer has is a damaged seed."""
    cells = [cell for cell in row.cells if cell]
    return len(cells) <= 2 and bool(re.match(r"[^\W\d]{3}", row.text)) and len(re.findall(r"\d[.,]\d", row.text)) < 3


def _says_gone(column: Column, text: str) -> bool:
    """Outside a column of states the word must stand alone, since "removed spacer" is not about the seed."""
    if column.kind is Kind.LOST and text in _YES:
        return True
    more = "(?: .*)?" if column.kind is Kind.STATE else "(?: seed)?"
    return bool(re.fullmatch(rf"(?:seed )?(?:{words.GONE}){more}", text))


def _doubtful_marks(table: Table, columns: Sequence[Column], seeds: _Marks) -> Iterator[str]:
    """Warn of the seeds that are counted, though their marks may mean otherwise."""
    if rows := [row for row, marks in seeds.items() if any(_LOSS.search(text) for _, text in marks)]:
        yield f"The seed list speaks of loss or removal in {table.at(*rows)}. Those seeds are still counted."
    for column in (column for column in columns if column.kind is Kind.IMPLANTED):
        if rows := [row for row in seeds if words.joined(row[column.index]) in _NO]:
            yield f"Counted as planned seeds, with no yes under {column.name}: {table.at(*rows)}."
    unknown = {
        quoted(row[column.index]): column.name
        for row, marks in seeds.items()
        for column, text in marks
        if column.kind in _KNOWN_MARKS and text not in _KNOWN_MARKS[column.kind]
    }
    if unknown:
        yield (
            f"The seed list's column {listed(dict.fromkeys(unknown.values()))} has marks that are not known: "
            f"{listed(unknown, 4)}. Those seeds are counted. The states are planned, implanted, lost and removed."
        )
