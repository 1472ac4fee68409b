from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pydantic import ValidationError

from solver_core.errors import InputError
from solver_core.history.documents import History, Samples
from solver_core.history.stamps import merge_samples, samples_of, stamp_warnings
from solver_core.site.site import Site

AUTUMN = datetime(2023, 10, 29, 1, tzinfo=UTC)
CHANGES = [
    ("Europe/Amsterdam", AUTUMN),
    ("Australia/Sydney", datetime(2025, 10, 4, 16, tzinfo=UTC)),
    ("Australia/Sydney", datetime(2025, 4, 5, 16, tzinfo=UTC)),
    ("America/Santiago", datetime(2024, 4, 7, 3, tzinfo=UTC)),
]


def site_in(zone="Europe/Amsterdam", step_minutes=30):
    units = {"generators": [{"id": "diesel", "p_max": 1}], "loads": [{"id": "town"}]}
    return Site(power_unit="kW", timezone=zone, step_minutes=step_minutes, **units)


def on_the_wall(site, times):
    return [time.astimezone(site.zone).replace(tzinfo=None, fold=0) for time in times]


def town(site, stamps, values, near=None):
    return samples_of(site, History(time=stamps, values={"town": values}), near)["town"]


@pytest.mark.parametrize(("zone", "change"), CHANGES)
@pytest.mark.parametrize("minutes", [10, 30, 60])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("with_offsets", [True, False])
def test_no_sample_is_lost_or_doubled_at_a_clock_change(zone, change, minutes, direction, with_offsets):
    site = site_in(zone)
    times = [change + timedelta(minutes=minutes * index) for index in range(-20, 20)]
    stamps = times if with_offsets else on_the_wall(site, times)
    samples = town(site, stamps[::direction], list(range(40))[::direction])
    assert_array_equal(samples.times, [time.timestamp() for time in times])
    assert_array_equal(samples.values, range(40))


def test_a_doubled_hour_sorted_by_its_labels_keeps_both_passes():
    stamps = [f"2023-10-29T{clock}:00" for clock in ("01:30", "02:00", "02:00", "02:30", "02:30", "03:00")]
    assert_array_equal(town(site_in(), stamps, [0, 1, 3, 2, 4, 5]).values, range(6))


@pytest.mark.parametrize(("minutes", "count"), [(30, 1), (30, 2), (30, 3), (15, 1), (15, 3), (60, 1)])
def test_the_time_of_each_poll_settles_its_newest_stamps(minutes, count):
    site, step = site_in(step_minutes=minutes), timedelta(minutes=minutes)
    for poll in (AUTUMN + index * step for index in range(-6, 8)):
        times = [poll - back * step for back in range(count, 0, -1)]
        samples = town(site, on_the_wall(site, times), [1] * count, near=poll)
        assert_array_equal(samples.times, [time.timestamp() for time in times])


def test_a_stamp_in_the_skipped_hour_is_reported_and_overwrites_nothing():
    history = History(time=["2023-03-26T03:30:00", "2023-03-26T02:30:00"], values={"town": [1, 2]})
    assert_array_equal(samples_of(site_in(), history)["town"].values, [1])
    assert "2023-03-26T02:30:00" in stamp_warnings(site_in(), history)[0].message
    assert stamp_warnings(site_in("UTC"), history) == []


def test_the_later_number_for_a_stamp_wins():
    stamps = ["2024-01-01T01:00:00Z", "2024-01-01T00:00:00Z", "2024-01-01T02:00:00", "2024-01-01T01:00:00Z"]
    assert_array_equal(town(site_in(), stamps, [1, None, 2, None]).values, [np.nan, 2])


def test_an_empty_history_has_no_samples():
    assert len(town(site_in(), [], []).times) == 0


@pytest.mark.parametrize("prefix", ["history.", ""])
def test_an_unknown_series_is_refused_with_the_known_ones(prefix):
    with pytest.raises(InputError, match="only town") as refusal:
        samples_of(site_in(), History(time=[], values={"twon": []}), prefix=prefix)
    assert refusal.value.field == f"{prefix}values.twon"


def test_merging_prefers_new_numbers_but_a_null_erases_nothing():
    old = Samples(np.array([1.0, 2, 3]), np.array([10, 20, np.nan]))
    new = Samples(np.array([0.0, 1, 2, 3]), np.array([np.nan, 11, np.nan, 31]))
    assert_array_equal(merge_samples(old, new), [[0, 1, 2, 3], [np.nan, 11, 20, 31]])


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-02-29T23:59:59Z",
        "2024-06-01T12:00:00",
        "2024-06-01T12:00:00-09:30",
        "2023-02-29T12:00:00Z",
        "2024-06-01T24:00:00Z",
        "2024-06-01T12:00:60Z",
        "2024-06-01T12:00:00+24:00",
        "2024-06-01T12:00:00+01:60",
        "2024-06-01T12:00:00,2024-06-01T12:30:00",
        "1970-06-01T12:00:00Z",
        "2200-06-01T12:00:00Z",
        "2024-06-01",
        1717243200,
        None,
    ],
)
def test_a_stamp_is_read_alike_among_plain_stamps_and_among_others(stamp):
    def read_after(first):
        try:
            return History(time=[first, stamp], values={}).model_dump_json()
        except ValidationError as error:
            return [(each["loc"], each["msg"]) for each in error.errors()]

    assert read_after("2024-01-01T00:00:00Z") == read_after("2024-01-01 00:00:00.0Z")
