"""Text as people save it reads like the clean file, or says why it cannot."""

import bz2
import csv
import gzip
import io
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from astrolink_cli import AstroLinkError, load
from astrolink_cli.features.operations import as_real
from astrolink_cli.formats.catalogue import open_table
from astrolink_cli.formats.text import delimited
from astrolink_cli.formats.text.decimals import OTHER, parse_numbers
from tests.conftest import astrolink, failure, save


def body(change):
    return lambda text: text.split("\n", 1)[0] + "\n" + change(text.split("\n", 1)[1])


def cells(change):
    return body(lambda text: re.sub(r"-?\d+\.\d+", lambda match: change(match[0]), text))


def vizier(mark):
    head = "#\n#   VizieR\n\n#Column\tx\t(F8.4)\n\nsource_id,x,y,z,blob\n"
    head += " ,kpc,,km/s, \n---,----,----,----,-\n"
    return lambda text: (head + text.split("\n", 1)[1] + "\n").replace(",", mark)


FORMS = {
    "bom": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "utf-16 without a mark": lambda t: t.encode("utf-16-be"),
    "latin-1": lambda t: ("# Ångström\n" + t.replace("blob", "blöb")).encode("latin-1"),
    "gzip": lambda t: gzip.compress(t.encode()),
    "bzip2 of utf-16": lambda t: bz2.compress(t.encode("utf-16")),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "tabs": lambda t: t.replace(",", "\t"),
    "bars": lambda t: t.replace(",", "|"),
    "spaces": lambda t: t.replace(",", "  \t").replace("\n", " \n  "),
    "commented header": lambda t: "# made last night\n# " + t.replace(",", " "),
    "commented csv header": lambda t: "#" + t,
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": lambda t: t.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": cells(lambda c: f'"{c.replace(".", ",")}"'),
    "title": lambda t: "Stars, as of 2024\n\n" + t,
    "padded title": lambda t: "Stars,,,,\n,,,,\n" + t,
    "title of as many words": lambda t: "My stars of year 2024\n" + t.replace(",", " "),
    "separator line": lambda t: "sep=;\n" + t.replace(",", ";"),
    "unit row": lambda t: t.replace("\n", "\n,kpc,kpc,km/s,\n", 1),
    "blank rows": lambda t: "\n" + t.replace("\n", "\n\n  \n", 9) + ",,,,\n",
    "padded cells": lambda t: t.replace(",", " ,  "),
    "all quoted": lambda t: re.sub(r"[^,\n]+", r'"\g<0>"', t),
    "trailing delimiter": lambda t: t.replace("\n", ",\n"),
    "trailing delimiter in rows": body(lambda t: t.replace("\n", ",\n")),
    "fortran": cells(lambda c: c + "D+00"),
    "unicode minus": lambda t: t.replace("-", "\N{MINUS SIGN}"),
    "vizier tab": vizier("\t"),
    "vizier semicolon": vizier(";"),
    "vizier bar": vizier("|"),
    "skyserver": lambda t: "#Table1\n" + t,
    "text with quotes and line ends": lambda t: re.sub(r",\d\n", ',"a, ""b""\nc"\n', t),
}


def write(content, name="table.dat"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path(name)


def read(content, name, **options):
    return open_table(write(content)).read([name], **options)[name]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_files_result(form, result, three_blobs, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 997)
    path = write(FORMS[form](save("clean.csv", three_blobs).read_text()))
    astrolink("run", path, "-f", "x,y,z", "--id", "source_id")
    found = load("table.astrolink.h5")
    assert np.array_equal(found.labels, load(result).labels)
    assert np.array_equal(found.log_density, load(result).log_density)
    assert np.array_equal(found.rows.carried["id"], three_blobs["source_id"])


@pytest.mark.parametrize(
    "word", ["", "NaN", "null", "NULL", "N/A", "NA", "--", "None", "INDEF", "#N/A"]
)
@pytest.mark.parametrize("row", [0, 2])
def test_spellings_of_missing(word, row):
    values = ["1.5", "2.5", "3.5", "4.5"]
    values[row] = word
    found = read("a,b\n" + "".join(f"{value},7\n" for value in values), "a")
    assert np.isnan(found).tolist() == [index == row for index in range(4)]


@pytest.mark.parametrize(
    ("content", "name", "expected"),
    [
        ("1 2\n3 4\n", "col2", [2, 4]),
        ("1.5\n2.5\n", "col1", [1.5, 2.5]),
        ("a\n1\n2\n", "a", [1, 2]),
        ("0,1\n.5,1.5\n2.5,3.5\n", "1", [1.5, 3.5]),
        (",a\n0,1.5\n1,2.5\n", "a", [1.5, 2.5]),
        ("a,b\n12,5\n13,6\n", "b", [5, 6]),
        ("a;b\n1,500;2\n2,250;3\n", "a", [1.5, 2.25]),
        ("a,b,a\n1,2,3\n", "a_3", [3]),
        ("a,b\n-,-\n1,-\n", "a", [None, 1]),
        ("a,b\n18446744073709551615,1\n,2\n", "a", [2**64 - 1, None]),
        ("a,b\n007,1\n8,2\n", "a", ["007", "8"]),
        ("a,b\n12,1\nNGC 5,2\n13,2\n", "a", ["12", "NGC 5", "13"]),
        ("a,b\nTrue,1\nfalse,2\n", "a", [True, False]),
    ],
)
def test_small_tables(content, name, expected):
    assert read(content, name, labels=[name]).tolist() == expected


@pytest.mark.parametrize(
    ("line", "text", "message"),
    [
        (2, "1,oops,2,3,0", "line 2: 'oops' in column 'x' is not a number"),
        (500, "1,oops,2,3,0", "line 500: 'oops' in column 'x' is not a number"),
        (
            500,
            '1,"1,234",2,3,0',
            "line 500: '1,234' in column 'x' is not a number. It is ambiguous",
        ),
        (500, "1,True,2,3,0", "line 500: 'True'"),
        (2, "1,2,3", "line 2: 3 fields"),
        (500, "1,2,3", "line 500: 3 fields"),
        (500, "1,2,3,4,5,6", "line 500: 6 fields"),
        (500, '1,"2,3,4,5', "line 500: a quote is opened"),
    ],
)
def test_a_fault_is_reported_with_its_line(line, text, message, three_blobs):
    lines = save("clean.csv", three_blobs).read_text().split("\n")
    lines[line - 1] = text
    assert message in failure("run", write("\r\n".join(lines)), "-f", "x,y,z")


def test_a_word_can_be_declared_missing(three_blobs):
    path = write(save("clean.csv", three_blobs).read_text() + "1,unknown,2,3,0\n")
    astrolink("run", path, "-f", "x,y,z", "--missing", "unknown")
    assert load("table.astrolink.h5").labels[-1] == -1


def test_skipped_lines_among_the_rows_are_reported():
    table = open_table(write("a,b\n1,2\n,\n#3,4\n5,6\n"))
    assert table.read(["a"])["a"].tolist() == [1, 5]
    assert "2 lines among the rows" in table.warnings[0]


def test_the_gaia_archives_null_in_ecsv():
    header = "# %ECSV 1.0\n# ---\n# delimiter: ','\n# datatype:\n# - {name: a, datatype: int64}\n"
    content = header + "# - {name: b, datatype: float32}\na,b\n1,null\nnull,0.1\n,\n"
    assert read(content, "a").tolist() == [1, None, None]
    np.testing.assert_array_equal(read(content, "b"), np.float32([np.nan, 0.1, np.nan]))


def test_numbers_are_rounded_as_python_rounds_them(random):
    values = random.normal(size=30_000) * 10.0 ** random.integers(-60, 60, 30_000)
    words = [
        f"{value:.{digits}g}"
        for value, digits in zip(values, random.integers(1, 19, 30_000), strict=True)
    ]
    words += ["9007199254740993.0", "1e23", "-0.0", ".5", "5.", "+1E+2", "0e0"]
    ends = np.cumsum([len(word) + 1 for word in words]) - 1
    spans = np.column_stack([ends - [len(word) for word in words], ends])
    found = parse_numbers(np.frombuffer(" ".join([*words, ""]).encode(), np.uint8), spans, ".")
    fast = found.kinds != OTHER
    assert fast.mean() > 0.98
    assert np.array_equal(found.reals[fast], np.array([float(word) for word in words])[fast])


@given(
    st.lists(st.text('ab ,"\n;', min_size=1).map(lambda cell: f"q{cell}q"), min_size=1, max_size=9)
)
def test_cells_are_split_as_the_csv_module_writes_them(texts):
    content = io.StringIO()
    csv.writer(content).writerows(
        [("n", "text", "v"), *([(1.5, "plain", 2.5)] * 30), *((1, t, 2) for t in texts)]
    )
    assert read(content.getvalue(), "text").tolist()[30:] == texts


@settings(max_examples=500)
@given(
    st.one_of(
        st.binary(max_size=60),
        st.lists(
            st.sampled_from(
                [*'12,;|\t \n\r"#.-ex\\', "nan", "---", "# %ECSV 1.0\n", "\ufeff", "é"]
            ),
            max_size=50,
        ).map("".join),
    )
)
def test_the_sniffer_reads_or_explains(content):
    try:
        table = open_table(write(content))
        numeric = [column.name for column in table.describe() if column.dtype != "text"]
        assert all(len(as_real(values)) == table.rows for values in table.read(numeric).values())
    except AstroLinkError as error:
        message, cause = str(error), error.__cause__
    else:
        return
    assert "table.dat" in message
    assert not isinstance(cause, IndexError | KeyError | TypeError | AttributeError)


@pytest.mark.parametrize("cell", ["#DIV/0!", "#VALUE!", "#NAME?"])
@pytest.mark.parametrize("line", [2, 31])
def test_a_spreadsheets_error_is_a_row_and_not_a_comment(cell, line):
    lines = ["x,y", *(f"{n}.5,{n * n}" for n in range(40))]
    lines[line - 1] = f"{cell},3"
    Path("sheet.csv").write_text("\n".join(lines))
    assert f"line {line}: {cell!r}" in failure("run", "sheet.csv", "-f", "x,y")
