"""Each export against pandas, which is told the file's layout."""

import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal

from tests.shared_data import shared_file


def export(name):
    return shared_file(f"data/exports/{name}")


def assert_same(samples, stamps, values):
    assert_array_equal(samples.times, [stamp.timestamp() for stamp in stamps])
    assert_allclose(samples.values, values.astype(float), rtol=1e-12)


def test_scada_log_with_a_late_and_repeated_header(read):
    path = export("chevak_scada.csv")
    rows = pd.read_csv(path, header=None, dtype=str).loc[lambda rows: rows[0] != "DATE"]
    stamps = pd.to_datetime(rows[0] + rows[1], format="%m-%d-%Y%H:%M:%S").dt.tz_localize("America/Nome")
    reading = read(path.read_bytes(), "Village Load", zone="America/Nome")
    assert_same(reading.samples["Village Load"], stamps, rows[2])


def test_inverter_log_with_six_header_rows(read, refusal):
    path = export("sma_inverter.csv")
    rows = pd.read_csv(path, header=None, skiprows=9)
    stamps = pd.to_datetime(rows[0], format="%d.%m.%Y %H:%M:%S")
    assert_same(
        read(path.read_bytes(), "GridMs.TotW", power_unit="W").samples["GridMs.TotW"], stamps, rows[7]
    )
    assert refusal(path.read_bytes(), series="GridMs.TotW").field == "unit"
    converted = read(path.read_bytes(), column=["town=GridMs.TotW"], unit=["W"])
    assert_same(converted.samples["town"], stamps, rows[7] / 1000)


def test_meter_export_with_two_registers_of_energy(read, refusal):
    path = export("fluvius_meter.csv")
    rows = pd.read_csv(path, sep=";", decimal=",").loc[
        lambda rows: rows["Register"].str.startswith("Offtake")
    ]
    doubled = (rows["From (date)"] == "29/10/2023") & rows["From (time)"].str.startswith("02")
    first = doubled.idxmax()
    volumes = pd.concat([rows[rows.index < first], rows[doubled][::2], rows[doubled][1::2]])["Volume"]
    volumes = pd.concat([volumes, rows["Volume"][len(volumes) :]])
    stamps = pd.date_range("2023-10-22", periods=len(rows), freq="15min", tz="Europe/Brussels")
    message = refusal(path.read_bytes(), series="Volume", zone="Europe/Brussels").message
    assert "Register=Offtake*" in message and "energy to interval" in message
    reading = read(
        path.read_bytes(), "Volume", "Europe/Brussels", where=["Register=Offtake*"], energy="interval"
    )
    assert_same(reading.samples["Volume"], stamps, 4 * volumes)


def test_logger_table_with_four_header_rows(read):
    path = export("campbell_toa5.dat")
    rows = pd.read_csv(path, skiprows=[0, 2, 3])
    stamps = pd.to_datetime(rows["TIMESTAMP"], format="%m/%d/%Y %H:%M")
    assert_same(read(path.read_bytes(), "Sys1Wac_Avg").samples["Sys1Wac_Avg"], stamps, rows["Sys1Wac_Avg"])


def test_solar_power_keeps_its_negative_nights(read):
    path = export("serf_pv.csv")
    rows = pd.read_csv(path, parse_dates=["measured_on"])
    assert_same(
        read(path.read_bytes(), "ac_power").samples["ac_power"], rows["measured_on"], rows["ac_power"]
    )
