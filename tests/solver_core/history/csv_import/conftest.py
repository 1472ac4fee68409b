import pytest

from solver_core.errors import InputError
from solver_core.history.csv_import.documents import CsvOptions
from solver_core.history.csv_import.reader import read_csv
from solver_core.site.site import Site

TURBINE = {"id": "wind", "series": "wind_speed", "p_max": 1, "wind_curve": {"points": [[3, 0], [12, 1]]}}


@pytest.fixture(scope="session")
def read():
    """Reads text or bytes for a site with a load and a wind speed. Other keywords are options."""

    def reading(content, series="town", zone="UTC", power_unit="kW", scale=1, progress=None, **options):
        site = Site(
            power_unit=power_unit,
            timezone=zone,
            generators=[{"id": "diesel", "p_max": 1}],
            renewables=[TURBINE],
            loads=[{"id": "load", "series": series, "scale": scale}],
        )
        content = content.encode() if isinstance(content, str) else content
        return read_csv(content, site, CsvOptions(**options), progress)

    return reading


@pytest.fixture(scope="session")
def refusal(read):
    def refused(content, **keywords):
        with pytest.raises(InputError) as caught:
            read(content, **keywords)
        return caught.value

    return refused
