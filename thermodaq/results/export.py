"""Write a stream as CSV or Parquet, a batch at a time."""

from typing import Any, BinaryIO

from thermodaq.core.errors import UserError
from thermodaq.core.frame import is_text
from thermodaq.results.selection import Selection
from thermodaq.tables import writing


def write_csv(selection: Selection, output: BinaryIO, *, expanded: bool = False) -> None:
    uncertain, limited = selection.uncertain()
    trailing = writing.TrailingColumns(limited, uncertain if expanded else ())
    names = ["time"]
    for name, unit in selection.units.items():
        names += writing.headings(name, unit, uncertain=name in uncertain)
    output.write(writing.header_line(names + trailing.headings(selection.units)))
    for rows in selection.frames():
        cells: list[writing.Cells] = [writing.time_cells(rows.time)]
        for name, column in rows.columns.items():
            cells += writing.column_cells(column, uncertain=name in uncertain)
        output.write(writing.lines([*cells, *trailing.numbers(rows.columns)]))


def write_parquet(selection: Selection, output: BinaryIO, *, expanded: bool = False) -> None:
    """The columns of the CSV under their bare names. Units are in each field's metadata."""
    try:
        import pyarrow as arrow
        from pyarrow import parquet
    except ImportError as error:
        raise UserError("Parquet needs pyarrow: pip install 'thermodaq[parquet]'") from error

    uncertain, limited = selection.uncertain()
    trailing = writing.TrailingColumns(limited, uncertain if expanded else ())
    fields = [arrow.field("time", arrow.timestamp("ns", "UTC"))]
    for name, unit in selection.units.items():
        if is_text(unit):
            fields.append(arrow.field(name, arrow.string()))
        else:
            numbers = [name, f"u_{name}"] if name in uncertain else [name]
            fields += [arrow.field(n, arrow.float64(), metadata={"unit": unit}) for n in numbers]
        fields.append(arrow.field(f"flag_{name}", arrow.string()))
    for name, unit in trailing.units(selection.units).items():
        fields.append(arrow.field(name, arrow.float64(), metadata={"unit": unit}))
    schema = arrow.schema(fields, {"stream": selection.stream, "revision": str(selection.revision)})
    with parquet.ParquetWriter(output, schema) as writer:
        for rows in selection.frames():
            arrays: list[Any] = [rows.time]
            for name, column in rows.columns.items():
                arrays.append(arrow.array(column.values, mask=~column.valid))
                if name in uncertain:
                    arrays.append(arrow.array(column.u, from_pandas=True))  # NaN becomes null
                arrays.append(writing.flag_cells(column.flags))
            arrays += [arrow.array(x, from_pandas=True) for x in trailing.numbers(rows.columns)]
            writer.write_table(arrow.table(arrays, schema=schema))
