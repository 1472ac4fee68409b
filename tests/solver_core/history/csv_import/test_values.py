from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

NAN = np.nan


def log(*cells, header="town", delimiter=";", repeat=1):
    stamps = (datetime(2024, 1, 31) + timedelta(minutes=15 * (row // repeat)) for row in range(len(cells)))
    rows = (f"{stamp}{delimiter}{cell}\n" for stamp, cell in zip(stamps, cells, strict=True))
    return f"time{delimiter}{header}\n{''.join(rows)}"


def town(reading):
    return reading.samples["town"].values


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "1,234", "-.8", "1E3"], [1234.5, 1234, -0.8, 1000]),
        (["1.234,5", "1.234", "0,173"], [1234.5, 1234, 0.173]),
        (["1\u202f234,5", "1'234", "−5", "(6)", "７", '="8"'], [1234.5, 1234, -5, -6, 7, 8]),
        (["1.5", "2,5", "3 kW"], [1.5, 2.5, 3]),
        (["1", "-9999", "Bad", "inf", "1e999", "3.4e38", "#N/A", "1_0", ""], [1, -9999, *[NAN] * 7]),
    ],
)
def test_numbers_are_read_as_written_and_words_are_missing(read, cells, expected):
    assert_array_equal(town(read(log(*cells))), expected)


@pytest.mark.parametrize(("cell", "delimiter"), [("1.234", ";"), ("1,234", "\t"), ('"1,234"', ",")])
def test_a_number_that_reads_both_ways_needs_the_option(read, refusal, cell, delimiter):
    text = log("987", cell, delimiter=delimiter)
    error = refusal(text)
    assert (error.field, "line 3" in error.message) == ("decimal", True)
    assert {town(read(text, decimal=mark))[1] for mark in ("point", "comma")} == {1.234, 1234}


def test_the_delimiter_or_another_column_settles_the_decimal_mark(read):
    assert town(read(log("1.234", delimiter=","))) == [1.234]
    assert town(read(log("1.234;49,9", header="town;hertz"))) == [1234]


def test_a_decimal_option_that_the_file_contradicts_is_refused(refusal):
    assert refusal(log("1.5"), decimal="comma").field == "decimal"


def test_a_column_logged_more_slowly_keeps_its_own_rate(read):
    assert_array_equal(np.diff(read(log(1, "", "", "", 2, "", "", "")).samples["town"].times), [3600])


@pytest.mark.parametrize(
    "text",
    [
        log(1500, -9999, header="town (W)"),
        log(1500, -9999, header="town\n;[W]"),
        log("1500;W", "-9999;W", header="town;Unit"),
        log("1500 W", "-9999"),
    ],
)
def test_another_unit_than_the_sites_is_converted_only_when_asked(read, refusal, text):
    assert refusal(text).field == "unit"
    assert_array_equal(town(read(text, unit=["W"])), [1.5, -9999])
    assert_array_equal(town(read(text, unit=["town=kW"])), [1500, -9999])


@pytest.mark.parametrize(
    ("unit", "power_unit", "scale"),
    [("W", "kW", 0.001), ("MW", "kW", 1000), ("kW", "kW", 1.2), ("kW", "pu", 0.002)],
)
def test_a_unit_that_the_scale_accounts_for_stays_raw(read, unit, power_unit, scale):
    assert town(read(log(15, header=f"town ({unit})"), power_unit=power_unit, scale=scale)) == [15]


@pytest.mark.parametrize(
    ("header", "site", "field"),
    [
        ("town (kW)", {"scale": 0.001}, "unit"),
        ("town (kW)", {"power_unit": "pu"}, "unit"),
        ("town (V)", {}, "column"),
        ("wind_speed (kW)", {}, "column"),
        ("Wind speed [km/h]", {}, "unit"),
        ("town_kWh", {}, "energy"),
    ],
)
def test_a_unit_that_conflicts_with_the_site_is_refused(refusal, header, site, field):
    assert refusal(log(15, header=header), **site).field == field


def test_a_unit_without_a_series_applies_to_its_own_kind(read):
    reading = read(log("5;36", header="town;wind_speed"), unit=["km/h"])
    assert_allclose([town(reading), reading.samples["wind_speed"].values], [[5], [10]])


def test_rows_in_several_units_are_each_converted(read):
    assert_array_equal(town(read(log("900 W", "1.2 kW"), unit=["W"])), [0.9, 1.2])


def test_energy_of_intervals_becomes_power_also_before_a_gap(read):
    text = log(250, 500, 750, header="town (Wh)") + "2024-01-31 09:00;1000\n"
    assert_array_equal(town(read(text, energy="interval")), [1, 2, 3, 4])


def test_a_counter_gives_power_but_none_across_a_dropout(read):
    text = log(100, 101, 103, 0, 104, 105, header="town (kWh)")
    assert_array_equal(town(read(text, energy="counter")), [4, 8, NAN, NAN, 4])


def test_the_wrong_kind_of_energy_is_noticed(read, refusal):
    assert "counter" in refusal(log(*range(60)), energy="interval").message
    assert "interval" in refusal(log(*[2, 1] * 5), energy="counter").message
    assert "may_be_counter" in {warning.code for warning in read(log(*range(60))).report.warnings}


def test_a_correction_wins_and_is_reported(read):
    reading = read(log(1, 2, 3) + "2024-01-31 00:15;7\n2024-01-31 00:30;3\n")
    assert_array_equal(town(reading), [1, 7, 3])
    assert "conflicting_values" in {warning.code for warning in reading.report.warnings}


def test_two_registers_need_a_choice_and_the_suggested_one_spans_the_tariffs(read, refusal):
    text = log("In night;1", "Out night;0", "In day;2", "Out day;0", header="register;town", repeat=2)
    assert '"register=In*"' in refusal(text).message
    assert_array_equal(town(read(text, where=["register=In*"])), [1, 2])
    assert_array_equal(town(read(text, where=["register=in night", "2=in day"])), [1, 2])
    assert '"Out day"' in refusal(text, where=["register=none"]).message


def test_different_values_throughout_need_the_option(read, refusal):
    text = log(1, 3, 5, 7, repeat=2)
    assert refusal(text).field == "repeats"
    assert_array_equal(town(read(text, repeats="last")), [3, 7])
    assert_array_equal(town(read(text, repeats="mean")), [2, 6])
