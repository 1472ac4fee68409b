from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_array_equal


def log(*stamps, header="time"):
    return f"{header};town\n" + "".join(f"{stamp};{index}\n" for index, stamp in enumerate(stamps))


def utc(reading):
    return [f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M}" for time in reading.samples["town"].times]


def codes(reading):
    return {warning.code for warning in reading.report.warnings}


LOCAL = """2024-01-31T13:30:00.000|2024/1/31 13:30|31/01/2024 13:30|1/31/2024 1:30:00 PM|
31.01.2024, 13:30 Uhr|
31.1.2024 13.30.00|31 Jan 2024 13:30|31-JAN-24 13:30|January 31st, 2024 at 1:30 p.m.|31JAN2024:13:30:00|
Wed Jan 31 13:30:00 2024|31 janv. 2024 13h30|13:30 31/01/2024|1/31/24 13:30|31/01/24 13:30|202401311330|
20240131T133000|20240131:1330|2024-01-31_13:30|2024-01-31 13-30-00|2024年1月31日 13:30|45322.5625|
45322,5625|31.01.2024 13:30 - 31.01.2024 14:00|="2024-01-31 13:30"|Wed 31/01/2024 13:30|
31 01 2024 13:30|31. 1. 2024 13:30"""
ABSOLUTE = """2024-01-31T12:30:00Z|2024-01-31 18:00:00+05:30|2024-01-31 03:30 -0900|2024-01-31 13:30:00+01|
2024-01-31 12:30 UTC|2024-01-31 13:30:00 CET|Wed, 31 Jan 2024 12:30:00 GMT|1/31/2024 7:30 AM EST|1706704200|
1706704200000|1706704200000000000|1.7067042e9|2024-01-31T13:30+01:00[Europe/Oslo]|2024-01-31 14:30 GMT+2"""


@pytest.mark.parametrize("stamp", f"{LOCAL}|{ABSOLUTE}".replace("\n", "").split("|"))
def test_every_spelling_gives_the_same_instant(read, stamp):
    assert utc(read(log(stamp), zone="Europe/Oslo")) == ["2024-01-31 12:30"]


def test_twelve_at_night_and_24_00_are_midnight(read):
    reading = read(log("1/31/2024 12:00 AM", "1/31/2024 12:00 PM", "1/31/2024 24:00", "2/2/2024"))
    assert utc(reading) == ["2024-01-31 00:00", "2024-01-31 12:00", "2024-02-01 00:00", "2024-02-02 00:00"]


def test_a_range_is_not_taken_for_an_offset(read):
    assert utc(read(log("2024-01-31 01:00-02:00", "2024-01-31 02:00-03:00"))) == [
        "2024-01-31 01:00",
        "2024-01-31 02:00",
    ]
    assert utc(read(log("2024-01-31 08:00-09:00", "2024-01-31 08:30-09:00")))[0] == "2024-01-31 17:00"


def test_a_date_that_nothing_settles_needs_the_option(read, refusal):
    text = log("03/04/2024 10:00", "04/04/2024 10:00")
    error = refusal(text)
    assert error.field == "date_order"
    assert '"03/04/2024" in line 2' in error.message
    assert utc(read(text, date_order="dmy"))[0] == "2024-04-03 10:00"
    assert utc(read(text, date_order="mdy"))[0] == "2024-03-04 10:00"


@pytest.mark.parametrize(
    ("text", "is_inferred"),
    [
        (log("03/04/2024 23:30", "13/04/2024 10:00"), False),
        (log("04/03/2024 23:30", header="Time (MM/DD/YYYY)"), False),
        (log("04/03/2024 23:30", "04/04/2024 00:00"), True),
        (log("24/04/03 23:30", "24/04/04 00:00"), True),
        (log("03.04.2024 23:30"), True),
    ],
)
def test_the_file_itself_may_settle_the_order(read, text, is_inferred):
    reading = read(text)
    assert utc(reading)[0] == "2024-04-03 23:30"
    assert ("date_order_inferred" in codes(reading)) == is_inferred


def test_dates_that_contradict_an_order_are_refused(refusal):
    assert "no one order" in refusal(log("13/04/2024 10:00", "04/14/2024 10:00")).message
    assert "line 2" in refusal(log("13/04/2024 10:00"), date_order="mdy").message


@pytest.mark.parametrize(
    ("zone", "change"), [("Europe/Amsterdam", "2023-10-29T01:00Z"), ("Australia/Sydney", "2025-10-04T16:00Z")]
)
@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M", "%Y-%m-%dT%H:%M%z", "%Y-%m-%d %H:%M %Z"])
@pytest.mark.parametrize("direction", [1, -1])
def test_no_sample_is_lost_or_doubled_at_a_clock_change(read, zone, change, spelling, direction):
    times = [datetime.fromisoformat(change) + timedelta(minutes=30 * index) for index in range(-8, 8)]
    text = log(*(time.astimezone(ZoneInfo(zone)).strftime(spelling) for time in times[::direction]))
    expected = [[time.timestamp() for time in times], range(16)[::direction]]
    assert_array_equal(read(text, zone=zone).samples["town"], expected)


def test_a_value_in_the_skipped_hour_shows_another_clock(read, refusal):
    text = log("2023-03-26 01:00", "2023-03-26 02:00", "2023-03-26 03:00")
    assert refusal(text, zone="Europe/Oslo").field == "timezone"
    assert utc(read(text, zone="Europe/Oslo", timezone="UTC+1"))[1] == "2023-03-26 01:00"
    assert len(utc(read(text.replace(";1\n", ";\n"), zone="Europe/Oslo"))) == 2


def test_a_doubled_hour_that_comes_once_is_warned_of(read):
    text = log("2023-10-29 01:00", "2023-10-29 02:00", "2023-10-29 03:00")
    assert "doubled_hour_once" in codes(read(text, zone="Europe/Oslo"))


@pytest.mark.parametrize("header", ["Time (UTC)", "timestamp_utc", "Time zone: UTC\ntime", "TimeUTC"])
def test_a_zone_that_the_file_states_is_used(read, header):
    assert utc(read(log("2024-01-31 12:00", header=header), zone="Asia/Tokyo")) == ["2024-01-31 12:00"]


def test_an_abbreviation_of_several_zones_needs_the_zone(read, refusal):
    assert refusal(log("2024-01-31 12:00 IST")).field == "timezone"
    assert utc(read(log("2024-01-31 12:00 IST"), timezone="Asia/Kolkata")) == ["2024-01-31 06:30"]


@pytest.mark.parametrize(("header", "options"), [("Interval End", {}), ("time", {"stamps": "end"})])
def test_stamps_at_the_end_move_to_the_start(read, header, options):
    reading = read(log("2024-01-31 12:15", "2024-01-31 12:30", header=header), **options)
    assert utc(reading) == ["2024-01-31 12:00", "2024-01-31 12:15"]


@pytest.mark.parametrize("header", ["time", "From date to date", "Time (converted to UTC)"])
def test_other_words_do_not_move_stamps(read, header):
    assert utc(read(log("2024-01-31 12:15", "2024-01-31 12:30", header=header)))[0] == "2024-01-31 12:15"


@pytest.mark.parametrize(
    ("day", "clocks"),
    [
        ("2023-03-26", "01:30 02:00 03:30 04:00"),
        ("2023-03-26", "01:30 03:00 03:30 04:00"),
        ("2023-10-29", "01:30 02:00 02:30 03:00 02:30 03:00 03:30"),
        ("2023-10-29", "01:30 02:00 02:30 02:00 02:30 03:00 03:30"),
    ],
)
def test_an_interval_may_end_on_the_old_clock_or_the_new(read, day, clocks):
    reading = read(log(*(f"{day} {clock}" for clock in clocks.split())), zone="Europe/Oslo", stamps="end")
    assert_array_equal(np.diff(reading.samples["town"].times), [1800] * clocks.count(" "))


def test_hours_from_1_to_24_need_the_option(read, refusal):
    text = log(*(f"2024-01-31;{hour}" for hour in range(1, 25)), header="date;hour")
    assert refusal(text).field == "stamps"
    assert utc(read(text, stamps="end"))[::23] == ["2024-01-31 00:00", "2024-01-31 23:00"]
