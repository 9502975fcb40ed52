"""A wide table has a column for each series; a long one has a row for each of their values."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from engine.errors import InvalidInput
from engine.formats.schedules.cells import read_periods
from engine.formats.schedules.columns import FIELDS, Titles, Topic
from engine.formats.schedules.sources import Source
from engine.formats.text.decoding import file_refusal
from engine.formats.text.table import HeaderTest, Table, column_key, read_table
from engine.limits import Limits
from schemas.problems import Fault
from schemas.studies import ScheduleOptions

EXPECTED = "a period and columns such as G1.p_mw, G1.in_service or load_scale; or period, unit and value"
# The titles of a long table, each kind in order of preference.
_ELEMENTS = (
    "generator",
    "load",
    "unit_id",
    "unit_name",
    "gen_uid",
    "gen",
    "name",
    "resource",
    "element",
    "unit",
    "id",
)
_QUANTITIES = ("field", "quantity", "variable", "attribute", "property")
_VALUES = ("value", "dispatch", "dispatch_mw", "output", "output_mw", "power", "power_mw", "generation")


@dataclass(frozen=True, eq=False)
class Series:
    title: str
    topic: Topic
    line: int  # where the title first stands
    table: Table
    column: int
    periods: list[str]  # of the table's rows


class Layouts:
    """Collects in `faults` what is wrong with the periods."""

    def __init__(self, titles: Titles, options: ScheduleOptions, limits: Limits) -> None:
        self._titles, self._options, self._limits = titles, options, limits
        self._ignored = {title.strip().casefold() for title in options.ignore_columns}
        self.faults: list[Fault] = []

    def is_ignored(self, title: str) -> bool:
        return title.casefold() in self._ignored

    def read(self, source: Source) -> tuple[Table, list[Series]] | None:
        """None if no row is a header."""

        def is_wide(cells: list[str]) -> bool:
            # Also so that a file for another network is told which columns are wrong.
            is_likely = source.topic.kind or (cells[0] and len(list(filter(None, cells))) > 2)
            return any(map(self._titles.gives_values, cells)) or bool(
                is_likely and self._titles.is_period(cells[0])
            )

        def may_be_wide(cells: list[str]) -> bool:
            return self._titles.is_period(cells[0]) and any(cells[1:])

        if table := self._table(source, self._is_long, "reply_values"):
            return table, list(self._long(table, source.topic))
        if table := self._table(source, is_wide, "scenarios") or self._table(
            source, may_be_wide, "scenarios"
        ):
            return table, list(self._wide(table, source.topic))
        return None

    def labels(self, snapshots: Source) -> dict[str, str]:
        """PyPSA numbers the rows of its tables, and lists their times apart."""
        table = self._table(snapshots, lambda cells: len(cells) > 1 and not cells[0], "scenarios")
        if table is None or not (columns := self._period_columns(table, [])):
            return {}
        return dict(zip(table.texts(0), read_periods(table, columns, self.faults), strict=True))

    def _table(self, source: Source, is_header: HeaderTest, limit: str) -> Table | None:
        encoding, decimal, bound = self._options.encoding, self._options.decimal, (self._limits, limit)
        try:
            table = read_table(
                source.content,
                source.name,
                is_header,
                EXPECTED,
                encoding=encoding,
                decimal=decimal,
                limit=bound,
            )
        except InvalidInput as refusal:
            if refusal.faults[0].code == "missing_header":
                return None
            raise
        if not table.rows:
            raise file_refusal(
                "empty_file", table.name, table.header_line, "no row follows the header", "Add periods."
            )
        return table

    def _period_columns(self, table: Table, others: list[int]) -> list[int]:
        """An untitled first column serves only if there is no other."""
        found = [
            column
            for column, title in enumerate(table.header)
            if self._titles.is_period(title) and column not in others and not self.is_ignored(title)
            if title or (column == 0 and any(table.texts(0)))
        ]
        return [column for column in found if table.header[column]] or found

    def _other_columns(self, table: Table) -> list[int]:
        return [
            column
            for column, title in enumerate(table.header)
            if not self.is_ignored(title) and (title or any(table.texts(column)))
            if not (self._titles.is_period(title) and (title or column == 0))
        ]

    def _wide(self, table: Table, topic: Topic) -> Iterator[Series]:
        periods = read_periods(table, self._period_columns(table, []), self.faults)
        for column in self._other_columns(table):
            yield Series(table.header[column], topic, table.header_line, table, column, periods)

    def _is_long(self, cells: list[str]) -> bool:
        keys = {column_key(cell) for cell in cells if not self.is_ignored(cell)}
        has_parts = not (keys.isdisjoint(_ELEMENTS) or keys.isdisjoint([*_VALUES, *FIELDS]))
        return has_parts and not any(map(self._titles.gives_values, cells))

    def _long(self, table: Table, topic: Topic) -> Iterator[Series]:
        keys = ["" if self.is_ignored(title) else column_key(title) for title in table.header]
        element = next(keys.index(key) for key in _ELEMENTS if key in keys)
        quantity = next((keys.index(key) for key in _QUANTITIES if key in keys), None)
        values = [column for column, key in enumerate(keys) if key in _VALUES or key in FIELDS]
        for column in set(self._other_columns(table)) - {element, quantity, *values}:
            what = f"column '{table.header[column]}' is no period, unit, field or value"
            remedy = "Retitle it, or list it in `ignore_columns`."
            raise file_refusal(
                "unknown_column", table.name, table.header_line, what, remedy, field=table.header[column]
            )
        kind = {"generator": "generators", "gen": "generators", "load": "loads"}.get(
            keys[element], topic.kind
        )
        period_columns = self._period_columns(table, [element])
        groups: dict[tuple[str, str], list[int]] = {}
        for row, cells in enumerate(table.rows):
            groups.setdefault((cells[element], "" if quantity is None else cells[quantity]), []).append(row)
        for (name, field), rows in groups.items():
            if (name and self.is_ignored(name)) or (field and self.is_ignored(field)):
                continue
            part = table.part(rows)
            periods = read_periods(part, period_columns, self.faults)
            for column in values:
                own = replace(topic, kind=kind, field=FIELDS.get(keys[column], topic.field))
                yield Series(f"{name}.{field}" if field else name, own, part.lines[0], part, column, periods)
