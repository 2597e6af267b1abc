"""Signals in CSV files."""

import numpy as np
import pytest

from vmspod.base.errors import VmspodError
from vmspod.io.data.signals import read_signal


def signal(folder, text, time=None, encoding="utf-8"):
    (folder / "inlet.csv").write_text(text, encoding)
    return read_signal(folder / "inlet.csv", "T", time)


def rows(times):
    return "time;T\n" + "".join(f"{time};{k}\n" for k, time in enumerate(times))


@pytest.mark.parametrize(
    ("text", "time"),
    [
        ("t,T\n0,1.5\n60,2.25\n", None),
        ("Logger 7\n\nZeit;T\n0;1,5\n60;2,25\n", None),
        ("T\tnote\tseconds\n1.5\tok\t0\n2.25\t\t6e1\n", "seconds"),
        ("T,Time\n1.5,0\n2.25,60\n", None),
        ("site,T,Time\nnorth,1.5,0\nnorth,2.25,60\n", None),
        (",time,T\n0,0,1.5\n1,60,2.25\n", None),
    ],
)
def test_layouts(tmp_path, text, time):
    found = signal(tmp_path, text, time, "utf-16")
    assert found.times.tolist() == [0, 60]
    assert found.values.tolist() == [1.5, 2.25]


@pytest.mark.parametrize(
    ("first", "second", "seconds"),
    [
        ("2024-02-28 23:00:00", "2024-03-01T00:00:00.5", 90_000.5),
        ("2024-03-31T01:30+01:00", "2024-03-31T03:30+02:00", 3600),
        ("2024-03-01T12:00Z", "2024-03-01T12:00-0330", 12_600),
        ("2024/03/01", "2024/03/01 0:10", 600),
        ("01.03.2024 10:00", "02.03.2024 10:00", 86_400),
        ("12/03/2024", "13/03/2024", 86_400),
        ("3/12/24 11:30 PM", "3/13/24 12:30 AM", 3600),
        ("01/02/2024 10:00", "01/02/2024 10:01", 60),
        ("2024-03-01 12:00 GMT+02:00", "2024-03-01 12:00 UTC", 7200),
        ("01/03/2024", "13/03/2024", 12 * 86_400),
        ("2024-03-01 23:00", "2024-03-01 24:00", 3600),
        ("14.05.2024 9:30:01,5", "14.05.2024 9:30:02", 0.5),
        ("1-Mar-24", "2-Mar-24", 86_400),
        ("March 1, 2024 9:00", "March 2, 2024 9:00", 86_400),
        ("09:59:30", "10:00:00", 30),
        ("14.05.24 09:00", "15.05.24 09:00", 86_400),
        ("24-05-31 09:00", "24-06-01 09:00", 86_400),
        ("2024-May-14", "2024-May-15", 86_400),
        ("2024/5/14 上午 09:00", "2024/5/14 下午 10:00", 13 * 3600),
        ("2024. 5. 14. 오전 12:30", "2024. 5. 14. 오후 12:30", 12 * 3600),
        ("2024年5月14日 午前11:00", "2024年5月14日 午後0:30", 5400),
        ("2024-05-14 AM 9:00", "2024-05-14 PM 10:00", 13 * 3600),
        ("14/05/2024 9:00 a. m.", "14/05/2024 10:00 p. m.", 13 * 3600),
        ("2024/5/14(火) 23:00", "2024/5/15(水) 1:00", 7200),
        ("14.05.2024 г. 9:00", "14.05.2024 г. 10:00", 3600),
    ],
)
def test_dates_count_in_seconds_from_the_first_row(tmp_path, first, second, seconds):
    assert signal(tmp_path, rows([first, second])).times.tolist() == [0, seconds]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows(["01/02/2024", "02/02/2024"]), "line 3: time: '02/02/2024' could have the day or"),
        (rows(["2024-02-28", "2024-02-30"]), "line 3: time: '2024-02-30' is no date"),
        (rows(["2024-02-28 10:00Z", "2024-02-28 11:00"]), "line 3: .* only some times have a zone"),
        (rows([0, 2, 2]), "line 4: time: the times must increase, but '2' follows '2'"),
        (rows([0, "", 2]), "line 3: time: the row has no time. If the times are in another column"),
        (rows(["24-05-14", "24-05-15"]), "line 3: time: '24-05-15' could have the day or the year"),
        (rows(["24/01/01", "24/02/01", "24/03/01"]), "line 4: .* the day or the year first"),
        (rows(["24-May-14", "24-May-15"]), "the day or the year first"),
        (rows(["14/5/2024 π.μ. 9:00", "14/5/2024 μ.μ. 10:00"]), "line 2: .* is no date"),
        (rows(["14.5.2024 9:00 dop.", "14.5.2024 10:00 odp."]), "line 2: .* no known time of day"),
        (rows(["59:30.5", "59:31.5"]), "line 2: time: '59:30.5' has no known time of day"),
        (rows(f"2024-10-27 0{hour}:00" for hour in (1, 2, 2, 3)), "line 4: .* summer time ends"),
        (rows([45426.375, 45426.5]), "a spreadsheet's date.* multiply by 86400"),
        (rows([1715677200, 1715677260]), "Unix time, in seconds.* subtract its first value$"),
        (rows([1715677200000, 1715677260000]), "in milliseconds.* divide by 1e3"),
        ("No.,Date,Time,T\n1,2024-05-14,9:00,1\n", "could be in 'Date' or 'Time'"),
        (rows([0]), "at least two rows"),
        (",T\n0,1\n1,2\n", "both the values and the times"),
        (rows([1, 20]), "line 2: T: the signal starts at t = 1, but the run starts at t = 0"),
        (rows([0, 9]), "line 3: T: the signal ends at t = 9, but the run goes on to t = 10"),
        ("t,T\n0,1\n5,\n10,2\n", "line 3: T: the value at t = 5 is missing"),
        ("t,T\n0,1\n5,1\n11,NaN\n", "line 4: T: the value at t = 11 is missing"),
    ],
)
def test_faults_are_named_with_their_line(tmp_path, text, message):
    with pytest.raises(VmspodError, match=message):
        signal(tmp_path, text).check(0, 10)


def test_only_a_hole_in_a_regular_record_within_the_run_is_a_gap(tmp_path):
    holed = signal(tmp_path, rows([*range(10), *range(30, 40)]) + "40;N/A\n")
    assert "line 12: T: the signal has a gap from t = 9 to 30" in holed.check(0, 39)[0]
    assert holed.check(0, 9) == []
    assert signal(tmp_path, rows([0, 0.1, 0.2, 50, 50.1, 100])).check(0, 100) == []


@pytest.mark.parametrize(
    ("stamps", "lines"),
    [
        ([f"2024-03-31 0{hour}:00" for hour in (0, 1, 3, 4)], [4]),
        ([f"03/10/2024 {time}" for time in ("1:40", "1:50", "3:00", "3:10")], [4]),
        ([f"2024-10-27 {hour}:00" for hour in (0, 5, 11, 17)], [3]),
        ([f"2024-03-31 0{hour}:00Z" for hour in (0, 1, 3, 4)], []),
        ([f"2024-03-31 1{hour}:00" for hour in (0, 1, 3, 4)], []),
        ([f"2024-03-26 0{hour}:00" for hour in (0, 1, 3, 4)], []),
        ([f"2024-03-31 0{hour}:00" for hour in (0, 1, 2, 3)], []),
    ],
)
def test_a_change_of_the_clocks_gets_a_warning(tmp_path, stamps, lines):
    found = signal(tmp_path, rows(stamps))
    warnings = found.check(0, found.times[-1])
    assert len(warnings) == len(lines)
    for warning, line in zip(warnings, lines, strict=True):
        assert f"line {line}: T: the clock jumps by an hour" in warning


@pytest.mark.parametrize("order", ["{0},{1}", "{1},{0}"])
@pytest.mark.parametrize("time", [None, "Date", "Time"])
def test_dates_and_times_of_day_in_two_columns_are_joined(tmp_path, order, time):
    rows = [("Date", "Time", "T"), ("2024-05-14", "23:00", 1), ("2024-05-15", "08:30", 2)]
    text = "".join(f"{order.format(day, clock)},{value}\n" for day, clock, value in rows)
    found = signal(tmp_path, text, time=time)
    assert found.times.tolist() == [0, 9.5 * 3600]


def test_a_time_of_day_that_is_a_reading_is_not_joined(tmp_path):
    text = "Date,Sunrise,T\n2024-05-14,05:31,1\n2024-05-15,05:29,2\n"
    assert signal(tmp_path, text).times.tolist() == [0, 86400]


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("Record,Time", [0, 0.5]),
        ("Lfd,Zeit [s]", [0, 0.5]),
        ("TimeStep,t_s", [0, 0.5]),
        ("time,elapsed", [0, 1]),
        ("hour,volume", [0, 1]),
        ("Sorszám,Idő", "'Sorszám' seems to count the rows"),
        ("hour,Time", "the times could be in 'hour' or 'Time'"),
    ],
)
def test_a_row_counter_is_not_the_time(tmp_path, header, expected):
    text = f"{header},T\n0,0,7\n1,0.5,8\n"
    if isinstance(expected, str):
        with pytest.raises(VmspodError, match=f"{expected}.*`time: NAME`"):
            signal(tmp_path, text)
    else:
        assert signal(tmp_path, text).times.tolist() == expected
    assert signal(tmp_path, text, time=header.split(",")[0]).times.tolist() == [0, 1]


@pytest.mark.parametrize("start", [b"PK\x03\x04\x14\0", bytes.fromhex("d0cf11e0a1b11ae10000")])
def test_a_workbook_is_named_as_one(tmp_path, start):
    (tmp_path / "log.xlsx").write_bytes(start + bytes(range(256)))
    with pytest.raises(VmspodError, match=r"workbook .* Save the sheet as CSV"):
        read_signal(tmp_path / "log.xlsx", "T")


def test_a_long_record(tmp_path):
    found = signal(tmp_path, rows(np.arange(150_000) + 0.0625))
    assert found.path.stat().st_size > 2_000_000
    assert (found.times[-1], found.values[-1]) == (149_999.0625, 149_999)
