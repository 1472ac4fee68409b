from datetime import datetime, timedelta

from app.bridge.backlog import Backlog
from tests.app.polls import NOON


def at(seconds):
    return NOON + timedelta(seconds=seconds)


def test_a_minute_is_the_mean_of_what_could_be_read():
    backlog = Backlog(["town", "wind"])
    for seconds, values in [(0, {"town": 1, "wind": 4}), (20, {}), (59, {"town": 2}), (60, {"town": 7})]:
        backlog.add(at(seconds), values)
    assert backlog.history() == {
        "time": ["2024-03-12T12:00:00+00:00", "2024-03-12T12:01:00+00:00"],
        "values": {"town": [1.5, 7], "wind": [4, None]},
    }


def test_a_minute_sent_in_part_is_sent_again_whole():
    backlog = Backlog(["town"])
    backlog.add(at(0), {"town": 9})
    backlog.add(at(60), {"town": 1})
    backlog.forget_until(at(70))
    backlog.add(at(80), {"town": 3})
    assert backlog.history()["values"] == {"town": [2]}


def test_stamps_from_a_clock_that_was_far_off_are_dropped_once_it_is_set():
    for wrong in (datetime.fromisoformat("1970-01-01T00:00Z"), NOON + timedelta(hours=9)):
        backlog = Backlog(["town"])
        backlog.add(wrong, {"town": 1})
        backlog.add(NOON, {"town": 2})
        assert backlog.history()["values"] == {"town": [2]}


def test_a_full_backlog_gives_up_its_oldest_minutes(monkeypatch):
    monkeypatch.setattr("app.bridge.backlog.MOST_VALUES", 6)
    backlog = Backlog(["town", "wind"])
    for minute in range(5):
        backlog.add(at(60 * minute), {"town": minute})
    assert backlog.history()["values"]["town"] == [2, 3, 4]
