"""Dates, zones, preambles and workbooks. The true times come from `datetime` and from counting."""

import re
from datetime import datetime, time, timedelta, timezone

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import devs_hybrid as dh
from devs_hybrid.blocks import Table
from devs_hybrid.formats.tables import rows

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def reader(text, **options):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        table = Table.from_csv("t", tmp_path / "t.csv", **options)
        return table.times.tolist(), table.values.tolist()

    return reader


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    "first, second, step",
    [
        ("1 Mar 2024 10:00", "1 Mar 2024 11:00", 3600),
        ("29-Feb-24 23:59:59", "01-Mar-24 00:00:01", 2),
        ("Fri Mar  1 10:00:00 2024", "Sat Mar  2 10:00:00 2024", 86400),
        ('"March 1, 2024 12:30 AM"', '"March 1, 2024 12:30 PM"', 43200),
        ("2024-03-01T10:00:00.1Z", "2024-03-01T10:00:00.35Z", 0.25),
        ("2024-03-31T01:30:00+01:00", "2024-03-31T03:30:00+02:00", 3600),
        ("2024-10-27 02:30 CEST", "2024-10-27 02:30 CET", 3600),
        ("2024-10-27 02:30 GMT+2", "2024-10-27 02:30 GMT+1", 3600),
        ("2024-03-01 10:00 JST", "2024-03-01 10:01 JST", 60),
        ("20240301T235959Z", "20240302T000000Z", 1),
        ("20240229", "20240301", 86400),
        ("2024/2/28", "2024/3/1", 2 * 86400),
        ("12.03.2024 10:00", "13.03.2024 10:00", 86400),
        ("3/12/2024 9:00 pm", "3/13/2024 9:00 am", 43200),
        ("01/02/2024 10:00", "01/02/2024 10:30", 1800),
        ("9:59:30", "10:00:00", 30),
        ("59:59.5", "60:00.0", 0.5),
    ],
)
def test_dates_become_seconds(first, second, step, separator, read):
    text = f"date|temp\n{first}|4.5\n{second}|4.25\n".replace("|", separator)
    assert read(text) == ([0, step], [4.5, 4.25])


@pytest.mark.parametrize(
    "text, options, step",
    [
        ("id,timestamp,temp\n1,2024-03-01 00:00:00,4.5\n2,2024-03-01 01:00:00,4.25\n", {}, 3600),
        (",time_s,speed\n0,0.0,4.5\n1,0.1,4.25\n", {}, 0.1),
        ("speed,t\n4.5,0\n4.25,0.1\n", {"column": "speed"}, 0.1),
        ("T,t\n4.5,0\n4.25,0.1\n", {}, 0.1),
        ("#,time,v\n1,0,4.5\n2,0.1,4.25\n", {}, 0.1),
        ("Sample rate,100\nRange,0,10\ntime,v\n0,4.5\n1,4.25\n", {}, 1),
        ("Time zone,UTC\nRange,0,10\nStart,2024-03-01,10:00\n\nx,v\n0,4.5\n1,4.25\n", {}, 1),
        ("7,100,3\ntime,v\ns,V\n0,4.5\n1,4.25\n", {}, 1),
        ("Date;Time;v\n01.03.2024;23:00;4,5\n02.03.2024;01:00;4,25\n", {"dayfirst": True}, 7200),
        ("date,v\n01/03/24,4.5\n02/03/24,4.25\n", {"dayfirst": False}, 31 * 86400),
        ("2024-03-01 11:00:00 AM 4.5\n2024-03-01 01:00:00 PM 4.25\n", {}, 7200),
        ("time (mm:ss),v\n00:00,4.5\n01:30,4.25\n", {}, 90),
        ("time (hh:mm),v\n00:00,4.5\n01:30,4.25\n", {}, 5400),
        (",v\n0,4.5\n1,4.25\n", {"time": 1}, 1),
    ],
)
def test_the_times_are_found(text, options, step, read):
    assert read(text, **options) == ([0, step], [4.5, 4.25])


@pytest.mark.parametrize(
    "text, message",
    [
        ("date,v\n01/02/2024,1\n02/02/2024,2\n", 'line 3: the order of day and month in "02/02/2024" is ambiguous'),
        ("date,v\n24-03-01,1\n24-03-02,2\n", "or write the year in full"),
        ("date,v\n13/02/2024,1\n02/14/2024,2\n", 'line 3: the date in "02/14/2024" is not written as those above'),
        ("date,v\n2024-03-01 10:00Z,1\n2024-03-01 11:00,2\n", "line 3: the zone"),
        ("date,v\n2024-03-01 10:00 AEDT,1\n2024-03-01 11:00 AEST,2\n", "line 3: the zone"),
        ("date,v\n2024-02-28,1\n2024-02-30,2\n", 'line 3: cannot read "2024-02-30"'),
        ("date,v\n2024-01-01,1\n2024-13-01,2\n", 'line 3: cannot read "2024-13-01"'),
        ("date,v\n2024-03-01 10:61,1\n", 'line 2: cannot read "2024-03-01 10:61"'),
        ("date,v\n2024-03-01,1\n7,2\n", 'line 3: cannot read "7"'),
        ("date,v\nFeb 28 10:00,1\nMar 1 10:00,2\n", 'line 2: cannot read "Feb 28 10:00"'),
        ("time,v\n23:59:00,1\n00:00:00,2\n", "line 3: the time falls from 23:59:00 to 00:00:00"),
        ("1 Mar 2024 10:00 4.5\n2 Mar 2024 11:00 4.25\n", "a piece of a date"),
        ("start,end,v\n2024-03-01,2024-03-02,1\n", "choose one of 'start', 'end' with time="),
        ("year,month,v\n2024,1,1\n2024,2,2\n", "choose one of 'year', 'month' with time="),
        ("id,a,v\n1,0,5\n2,0.1,4\n", "or just number the rows"),
        ("1,0,5\n2,0.1,4\n", "choose one of 1, 2, 3 with time="),
        (",v\n0,4.5\n1,4.25\n", "or just number the rows"),
        ("t,v\n0,1\nt,v\n1,2\n", 'line 3, column 1: cannot read "t"'),
        ("who,a,b\nx,0,1\nwho,a,b\nx,1,2\n", "with column="),
    ],
)
def test_what_is_ambiguous_is_named(text, message, read):
    with pytest.raises(dh.ModelError, match=re.escape(message)):
        read(text)


def test_what_is_assumed_is_said(read):
    with pytest.warns(UserWarning, match="a spreadsheet's count of days"):
        assert read("date,v\n45352,1\n45353,2\n") == read("time,v\n45352,1\n45353,2\n")
    with pytest.warns(UserWarning, match='"10:00" is read as hours and minutes'):
        assert read("time,v\n10:00,1\n10:01,2\n")[0] == [0, 60]


def test_the_last_row_of_many_can_settle_how_all_are_read(read, monkeypatch):
    monkeypatch.setattr(rows, "_BLOCK", 100)
    remarks = "".join(f'{k},1,"two\nlines"\n' for k in range(50))
    assert read(f"t,v,remark\n{remarks}")[0] == list(range(50))
    body = "".join(f"{k};1,250\n" for k in range(3000))
    assert set(read(f"t;v\n{body}3000;1,25\n")[1]) == {1.25}
    with pytest.raises(dh.ModelError, match="line 3003, column 2"):
        read(f"t;v\n{body}\n3000;x\n")


@given(
    st.datetimes(datetime(1971, 1, 1), datetime(2040, 1, 1)),
    st.lists(st.tuples(st.integers(0, 10**7), st.integers(-48, 48)), min_size=1, max_size=6),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S.%f", "%d.%m.%Y %H:%M:%S", "%d %B %Y %I:%M:%S %p", "%Y%m%dT%H%M%S"]),
)
def test_any_moment_in_any_zone(tmp_path_factory, start, moments, form):
    moments, start = sorted(moments), start.replace(tzinfo=timezone.utc)
    local = [(start + timedelta(seconds=s)).astimezone(timezone(timedelta(minutes=15 * z))) for s, z in moments]
    path = tmp_path_factory.mktemp("tables") / "t.csv"
    path.write_text("".join(f"{moment.strftime(form + '%z')},1\n" for moment in local))
    assert Table.from_csv("t", path, dayfirst=True).times.tolist() == [s - moments[0][0] for s, _ in moments]


def test_a_workbook(tmp_path, monkeypatch):
    book, path = openpyxl.Workbook(), tmp_path / "t.xlsx"
    book.active.append(["Notes"])
    contents = {
        "stamps": [[datetime(2024, 2, 1, 23)], [datetime(2024, 2, 2, 1)]],
        "apart": [[datetime(2024, 2, 1), time(23)], [datetime(2024, 2, 2), time(1)]],
        "durations": [[timedelta(hours=23)], [timedelta(hours=25)]],
        "numbers": [[0], [7200]],
    }
    for title, cells in contents.items():
        page = book.create_sheet(title)
        page.append(["A title"])
        for row, value in zip(cells, (1.234, 2), strict=True):
            page.append([None, *row, value])
    book.save(path)
    for title in contents:
        table = Table.from_csv("t", path, sheet=title)
        assert (table.times.tolist(), table.values.tolist()) == ([0, 7200], [1.234, 2]), title
    with pytest.raises(dh.ModelError, match="choose one of 'stamps', 'apart', 'durations', 'numbers' with sheet="):
        Table.from_csv("t", path)
    with pytest.raises(dh.ModelError, match="did you mean 'stamps'"):
        Table.from_csv("t", path, sheet="stamp")
    monkeypatch.setattr(rows, "MAX_BYTES", path.stat().st_size)
    with pytest.raises(dh.ModelError, match="a table is limited"):
        Table.from_csv("t", path, sheet=2)


def test_a_table_that_starts_after_the_horizon_is_named():
    table = Table("t", [1709251200, 1709254800], [4, 8])
    with pytest.warns(dh.RunWarning, match="t starts at t = 1709251200"):
        dh.simulate(table, 3600)
    assert dh.simulate(Table("t", table.times - table.times[0], table.values), 3600)["out"](1800) == 6
