"""Tables as CSV and Parquet, written a part at a time."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import orjson

from engine.arrays import Reals

_VALUES_PER_CHUNK = 100_000
_FORMULA = re.compile(r"\s*[=+\-@]")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of text, then columns of numbers. Tables with the same columns may follow one another."""

    texts: Mapping[str, Sequence[str]]  # by title
    titles: Sequence[str]  # of the columns of `values`
    values: Reals  # [row, column]; NaN is an empty cell


def to_csv(tables: Iterable[Table]) -> Iterator[bytes]:
    for position, table in enumerate(tables):
        if position == 0:
            yield b",".join(map(_cell, [*table.texts, *table.titles])) + b"\r\n"
        step = max(1, _VALUES_PER_CHUNK // max(1, len(table.titles)))
        for start in range(0, len(table.values), step):
            columns = [_cells(column[start : start + step]) for column in table.texts.values()]
            if len(table.titles):
                numbers = np.ascontiguousarray(table.values[start : start + step])
                text = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY)
                columns.append(text[2:-2].replace(b"null", b"").split(b"],["))
            yield b"\r\n".join(map(b",".join, zip(*columns, strict=True))) + b"\r\n"


def _cells(texts: Sequence[str]) -> list[bytes]:
    written = {text: _cell(text) for text in set(texts)}
    return [written[text] for text in texts]


def _cell(text: str) -> bytes:
    """An apostrophe keeps a spreadsheet from running the text as a formula."""
    if _FORMULA.match(text):
        text = f"'{text}"
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode()


def to_parquet(tables: Iterable[Table]) -> Iterator[bytes]:
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    buffer, writer = io.BytesIO(), None
    for table in tables:
        columns = [pa.array(column, pa.string()) for column in table.texts.values()]
        columns += [pa.array(column, pa.float64(), mask=np.isnan(column)) for column in table.values.T]
        part = pa.table(columns, names=[*table.texts, *table.titles])
        writer = writer or ParquetWriter(buffer, part.schema)
        writer.write_table(part)
        yield _drain(buffer)
    if writer is not None:
        writer.close()
    yield _drain(buffer)


def _drain(buffer: io.BytesIO) -> bytes:
    """The writer counts its own offsets, so the buffer can start again."""
    data = buffer.getvalue()
    buffer.seek(0)
    buffer.truncate()
    return data
