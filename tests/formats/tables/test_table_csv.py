"""Tables as people and spreadsheets save them."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import devs_hybrid as dh
from devs_hybrid.blocks import Table
from devs_hybrid.formats.tables import rows

CLEAN = "time,speed\n0,0.5\n1.25,-2.75\n2.5,1234.5\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
TIMES, VALUES = [0, 1.25, 2.5], [0.5, -2.75, 1234.5]
SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "byte-order mark before a number": CLEAN.partition("\n")[2].encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": CLEAN.replace("speed", "température").encode("cp1252"),
    "semicolons and decimal commas": GERMAN,
    "semicolons and points": CLEAN.replace(",", ";"),
    "quoted decimal commas": 'time,speed\n0,"0,5"\n"1,25","-2,75"\n"2,5","1234,5"\n',
    "thousands": GERMAN.replace("1234", "1.234"),
    "thousands by spaces": GERMAN.replace("1234", "1\u202f234"),
    "thousands in quotes": CLEAN.replace("1234.5", '"1,234.5"'),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": "  t    v\n  0    0.5\n  1.25 -2.75\n  2.5  1.2345e3\n",
    "title": "Test drive, 3 laps\n" + CLEAN,
    "title and no headings": "Test drive\n" + CLEAN.partition("\n")[2],
    "settings above": "sep=,\nRate,100\n\n" + CLEAN,
    "units": CLEAN.replace("speed\n", "speed\ns,m/s\n"),
    "empty rows": "\n\n" + CLEAN.replace("\n", "\n,\n\n"),
    "empty columns": "".join(f",{line},\n" for line in CLEAN.split()),
    "comments": "# made on 1, 2\n" + CLEAN.replace("\n1", "\n# half way\n1"),
    "remarks": CLEAN.replace("speed", "speed,remark").replace("-2.75", "-2.75,reversing"),
    "time last": "speed,Time (s)\n0.5,0\n-2.75,1.25\n1234.5,2.5",
    "old line ends": CLEAN.replace("\n", "\r"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "all at once": ("Messung 1;\n;\n" + GERMAN + ";\n").replace("\n", "\r\n").encode("utf-16"),
}


@pytest.fixture
def read(tmp_path):
    def reader(content, *arguments, **options):
        (tmp_path / "table.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return Table.from_csv("t", tmp_path / "table.csv", *arguments, **options)

    return reader


@pytest.mark.parametrize("variant", SAME)
def test_every_variant_gives_the_same_signal(variant, read):
    run = dh.simulate(read(SAME[variant]), 3, kernel="builtin")
    assert run["out"]([*TIMES, 0.625, 3]).tolist() == pytest.approx([*VALUES, -1.125, 1234.5], rel=1e-15)


@pytest.mark.parametrize(
    "content, message",
    [
        ("", "it is empty"),
        ("time,speed\n", "no row holds two numbers"),
        ("t;v\n0;1,250\n1;2,500\n", 'line 2: the mark in "1,250" may set off decimals or thousands'),
        ("t;v\n0;1.250\n", "say which with decimal="),
        ("t;v\n0;1,5\n1;2.5\n", "line 3, column 2: cannot read \"2.5\" as a number; use ',' as the decimal mark"),
        ("t,v\n0,1\n0,5,2,5\n", "line 3: it has 4 cells but line 1 has 2"),
        ("t,v\nn/a,1\n1,2\n", 'line 2, column 1: cannot read "n/a"'),
        ("t,v\n0,1\n#REF!,2\n", 'line 3, column 1: cannot read "#REF!"'),
        ("t,v\n0,NaN\n1,2\n", 'line 2, column 2: cannot read "NaN"'),
        ("t,v\n0,1\n1,\n", "line 3, column 2: the cell is empty"),
        ("t,v\n0,1\n1,1e999\n", "outside the range"),
        ("t,v\n0,1\n1,2\nTotal,3\n", 'line 4, column 1: cannot read "Total"'),
        ("t,v\n0,1\n2,1\n1,1\n", "line 4: the time falls from 2 to 1"),
        ("day,a,b\n20.12.2026,1,2\n", "choose one of 'a', 'b'"),
        ('t,v,remark\n0,1,\n1,2,"open\n2,3,\n', "a quote that is not closed"),
        ("t,a,b\n0,1,2\n", "choose one of 'a', 'b' with column="),
        (b"PK\x03\x04rest", "save the table as CSV"),
        (b"\x89PNG\r\n\x00\x01 and so on", "it is not text"),
        (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
        ('t,v\n0,1\n"' + "x" * 200_000, "a quote that is not closed"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_the_cause_is_named(content, message, read):
    with pytest.raises(dh.ModelError, match=r"table\.csv.*" + re.escape(message)):
        read(content)


def test_options_settle_ambiguities(read):
    assert read("t;v\n0;1,250\n", decimal=",").values == 1.25
    assert read("t;v\n0;1,250\n", decimal=".").values == 1250
    assert read("t,a,Speed\n0,1,2\n", "speed").values == read("0,1,2\n", 3).values == 2
    assert read("# t a b\n0 1 2\n", "b", time="a").times == 1
    assert read("t,a,скорость\n0,1,2\n".encode("cp1251"), "скорость", encoding="cp1251").values == 2
    assert read("t,</script>,b\n0,1,2\n", "</script>").caption == "1 point"
    for options, message in [
        ({"column": "sped"}, "did you mean 'speed'"),
        ({"column": 0}, "a number from 1"),
        ({"column": 5}, "column 5"),
        ({"decimal": "comma"}, "decimal must be"),
        ({"encoding": "klingon"}, "unknown encoding"),
    ]:
        with pytest.raises(dh.ModelError, match=message):
            read(CLEAN, **options)


def test_unreadable_dates_are_not_passed_over_for_the_next_column(read):
    with pytest.raises(dh.ModelError, match='cannot read "20 Dez 2026"'):
        read("when,a,b\n20 Dez 2026,1,2\n", "b")


def test_missing_and_huge_files(read, tmp_path, monkeypatch):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(dh.ModelError, match="cannot read it"):
            Table.from_csv("t", path)
    monkeypatch.setattr(rows, "MAX_BYTES", 10)
    with pytest.raises(dh.ModelError, match="limited to 10 bytes"):
        read(CLEAN)


def test_a_saved_run_plays_back(tmp_path):
    saw = dh.simulate(dh.blocks.Saw("saw"), 3)
    saw.to_csv(tmp_path / "run.csv")
    played = dh.simulate(Table.from_csv("t", tmp_path / "run.csv", "out"), 3)
    assert played["out"]([0.3, 0.9999, 1, 2.5]) == pytest.approx([-0.4, 0.9998, -1, 0])


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5),
    st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " ."]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["", "A title\n\n"]),
)
def test_numbers_survive(tmp_path_factory, values, marks, encoding, title):
    lines = [f"{index + 0.5}{marks[0]}{value!r}".replace(".", marks[1]) for index, value in enumerate(values)]
    path = tmp_path_factory.mktemp("tables") / "t.csv"
    path.write_bytes((title + "\n".join([f"t{marks[0]}v", *lines])).encode(encoding))
    assert Table.from_csv("t", path).values.tolist() == values
