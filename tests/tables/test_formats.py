"""Each known format: whole, arriving bit by bit, and with lines dropped, repeated and cut."""

import io
import random
import sys
import zipfile
from contextlib import ExitStack

import numpy as np
import pytest

from tests.support.exports import EXPORTS
from tests.support.packages import optional
from thermodaq.core.errors import UserError
from thermodaq.core.flags import Flag
from thermodaq.core.times import iso
from thermodaq.tables.elapsed import Elapsed
from thermodaq.tables.format import all_formats
from thermodaq.tables.layout import Hints
from thermodaq.tables.scanner import Scanner
from thermodaq.tables.table import Table

nptdms = optional("nptdms")


def read(content, **hints):
    data = content.encode() if isinstance(content, str) else content
    with ExitStack() as cleanup:
        return list(Table(io.BytesIO(data), Hints(**hints), lambda _: None, cleanup).batches)


def columns_of(batches):
    found = {}
    for rows in batches:
        for n, heading in enumerate(rows.layout.headings):
            values = rows.numbers(n)
            if len(values := values[~np.isnan(values)]):
                found.setdefault((heading.name, heading.unit), []).extend(values.tolist())
    return found


def times_of(rows):
    start = Elapsed.of(rows.layout, None)
    return start.times(rows) if start else rows.times(rows.layout.time)


def test_every_format_for_text_has_an_example():
    assert {name for name, known in all_formats().items() if known.parser} == set(EXPORTS)


@pytest.mark.parametrize("name", EXPORTS)
def test_a_format_gives_its_tables_names_units_times_and_fields(name):
    export = EXPORTS[name]
    batches = read(export.data)
    layout = batches[0].layout
    assert (layout.format, batches[-1].layout.number) == (name, export.tables)
    assert columns_of(batches) == export.columns
    assert export.fields.items() <= {f.heading.name: f.value for f in layout.fields}.items()
    if export.first_time:
        assert iso(times_of(batches[0])[0]) == export.first_time
    else:
        assert not layout.start


@pytest.mark.parametrize("name", EXPORTS)
def test_a_format_reads_the_same_in_another_encoding_and_with_other_line_ends(name):
    export = EXPORTS[name]
    for data in (export.text[:-1].encode("utf-8-sig"), export.text.replace("\n", "\r").encode()):
        assert columns_of(read(data)) == export.columns


@pytest.mark.parametrize("name", EXPORTS)
def test_a_growing_export_reads_the_same_however_it_arrives(name):
    data, chance = EXPORTS[name].data, random.Random(1)
    for _ in range(5):
        scanner, size, batches = Scanner(Hints(), lambda _: None), 0, []
        assert scanner.start(data, final=False)
        while size < len(data):
            size += chance.randrange(1, 60)
            batches += scanner.feed(data[scanner.offset : size], final=False)
        assert columns_of(batches) == EXPORTS[name].columns


def damaged(lines, chance):
    """Each line dropped, repeated and cut, the file ended in it, and some of these at once."""
    for n, line in enumerate(lines):
        yield lines[:n] + lines[n + 1 :]
        yield lines[: n + 1] + lines[n:]
        for _ in range(4):
            cut = line[: chance.randrange(len(line) + 1)]
            yield [*lines[:n], cut, *lines[n + 1 :]]
            yield [*lines[:n], cut]
    for _ in range(60):
        copy = list(lines)
        copy.insert(n := chance.randrange(len(copy)), copy[n])
        del copy[(n := chance.randrange(len(copy))) : n + chance.randrange(1, 3)]
        yield copy


def is_start_of(value, whole):
    """A number that is cut short is still a number, which no reader can tell."""
    return value == whole or f"{whole:f}".startswith(f"{value:f}".rstrip("0").rstrip("."))


@pytest.mark.parametrize("name", EXPORTS)
def test_damage_never_puts_a_value_under_the_wrong_name_or_unit(name):
    export, refused = EXPORTS[name], 0
    for lines in damaged(export.text.splitlines(), random.Random(name)):
        text = "\n".join(lines) + "\n"
        try:
            found = columns_of(read(text))
        except UserError as error:
            assert any(w in str(error) for w in ("line ", "no rows", "empty", "comma in")), text
            refused += 1
            continue
        for (column, unit), values in found.items():
            # Likewise the last word of a header. A column may also lose its name or its unit.
            homes = [
                right
                for (true_name, true_unit), right in export.columns.items()
                if true_name.startswith(column) or column.startswith("column_")
                if not unit or (true_unit or "").startswith(unit)
            ]
            for value in values if column != "X_Value" else ():
                rightful = any(is_start_of(value, right) for home in homes for right in home)
                assert rightful or column.startswith("column_"), (
                    f"{value} as {column} [{unit}]\n{text}"
                )
    assert refused > 5


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("ta-universal", "Sig2\tTemperature (°C)\n", "", "line 7: Sig2 and its name should"),
        ("trios", "s\tµN.m\tmm\n", "", "line 18: the step's row of units should"),
        ("netzsch", ";-2,625", "", "line 13: there are 3 columns, but this row has 2"),
        ("stare", "[mW]", "", "line 5: the units of Index, t, Ts, Value should"),
        ("pyris", "\tCalibration", "", "line 10: the second line of a header of 4"),
        ("rheocompass", "\t\t[mN·m]\t[°C]\t\t[%]\n", "", "line 16: the interval's row of units"),
        ("benchlink", "(VDC),Alarm 102", "(VD", r"line 9: the heading '102 \(VD' is cut short"),
        ("lvm", "Y_Unit_Label\tMPa\tVolts\t\n", "", "line 31: this segment lacks the Y_Unit_Label"),
        ("toa5", '"TS","RN","Volts","Deg C"\n', "", "line 3: the header's line of units"),
        ("hobo", "69.625,46.875,", "69.6", "line 4: there are 5 columns, but this row has 3"),
    ],
)
def test_a_damaged_export_is_refused_with_its_line_and_cause(name, old, new, message):
    with pytest.raises(UserError, match=message):
        read(EXPORTS[name].text.replace(old, new))


def test_each_segment_of_an_lvm_file_has_its_own_start():
    text = EXPORTS["lvm"].text
    assert [iso(t, exact=True)[14:22] for rows in read(text) for t in times_of(rows)] == [
        "30:30.00",
        "30:30.25",
        "31:30.00",
    ]
    head, zero, tail = text.rpartition("X0\t0,0000000000000000E+0\t0,0000000000000000E+0")
    for start in ("09:31:30", "09:30:30"):  # X runs on, and the header's time may or may not
        running_on = (head + zero.replace("0,0", "60,0") + tail).replace("09:31:30", start)
        assert iso(times_of(read(running_on)[1])[0])[14:19] == "31:30"


def test_a_programs_own_codes_are_no_readings():
    (rows,) = read(EXPORTS["toa5"].text.replace("21.375", "-7999").replace("22.875", '"NAN"'))
    values, flags = rows.readings(3)
    assert np.isnan(values).all() and flags[0] == Flag.OVERLOAD
    (rows,) = read(EXPORTS["hobo"].text.replace("68.125", "-888.88"))
    assert np.isnan(rows.numbers(2)[0])
    (rows,) = read("[step]\nHold - 1\nTime\tTemperature\ns\t°C\n1.0\t32768.00\n")
    assert np.isnan(rows.numbers(1)[0])


def test_the_format_and_the_table_can_be_chosen():
    data = EXPORTS["trios"].data
    assert columns_of(read(data, table=2))["Gap", "mm"] == [1.125, 1.175]
    assert columns_of(read(data, format="general")) == EXPORTS["trios"].columns
    with pytest.raises(UserError, match=r"no table 4\. The last is table 3"):
        read(data, table=4)
    with pytest.raises(UserError, match="Did you mean 'netzsch'"):
        read(data, format="netsch")


def test_an_export_that_excel_saved_again():
    text = "sep=;\n" + EXPORTS["toa5"].text.replace('"', "").replace(",", ";") + ";;;\n"
    assert columns_of(read(text.replace(".", ","))) == EXPORTS["toa5"].columns


def test_a_start_that_names_its_zone():
    text = EXPORTS["netzsch"].text.replace("14.03.2026 09:30", "3/14/2026 11:30:00 AM (UTC+2)")
    assert iso(times_of(read(text)[0])[0]) == EXPORTS["netzsch"].first_time


def test_one_word_of_a_format_does_not_make_a_users_file_one():
    (rows,) = read("rundate,2026-03-14\n[step]\nT [K],p [bar]\n300,1\n301,2\n")
    assert (rows.layout.format, len(rows)) == ("general", 2)


def tdms():
    timing = {"wf_start_time": np.datetime64("2026-03-14T09:30:30"), "wf_increment": 0.5}
    with nptdms.TdmsWriter(file := io.BytesIO()) as writer:
        writer.write_segment(
            [
                nptdms.RootObject({"sample": "water"}),
                nptdms.ChannelObject(
                    "Cell", "p", np.array([1.5, 2.5]), timing | {"unit_string": "bar"}
                ),
                nptdms.ChannelObject("Cell", "T", np.array([20.1], "f4"), {"unit_string": "K"}),
            ]
        )
    return file.getvalue()


def test_tdms_channels_of_other_lengths_make_other_tables():
    batches = read(tdms())
    expected = {("p", "bar"): [1.5, 2.5], ("Waveform time", "s"): [0, 0.5], ("T", "K"): [20.1]}
    assert columns_of(batches) == expected
    assert iso(times_of(batches[0])[1], exact=True) == "2026-03-14T09:30:30.500000000Z"
    assert batches[1].layout.fields[0].value == "water"


def test_tdms_that_is_cut_short_or_lacks_its_library(monkeypatch):
    with pytest.raises(UserError, match="cut short"):
        read(tdms()[:-3])
    data = tdms()
    monkeypatch.setitem(sys.modules, "nptdms", None)
    with pytest.raises(UserError, match=r"thermodaq\[tdms\]"):
        read(data)


def test_an_opendocument_spreadsheet():
    def cell(value):
        kind = "string" if isinstance(value, str) else f'float" office:value="{value}'
        text = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="{kind}">{text}</table:table-cell>'

    table = [["T [K]", "p [bar]"], [300, 1.5], ["T [degC]", "p [MPa]"], [25.5, 2]]
    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in table)
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"'
        for n in ("office", "table", "text")
    )
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Run">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    expected = {("T", "K"): [300], ("p", "bar"): [1.5], ("T", "degC"): [25.5], ("p", "MPa"): [2]}
    assert columns_of(read(file.getvalue())) == expected
