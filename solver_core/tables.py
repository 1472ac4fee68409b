"""Documents as DataFrames. pandas is loaded only when one is asked for, which the web process never does."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any

from solver_core.schema import Schema

if TYPE_CHECKING:
    from pandas import DataFrame


def table_by_time(times: Sequence[datetime], units: Mapping[str, Schema]) -> "DataFrame":
    """A DataFrame indexed by UTC time, with a column `field.unit` for each field of each unit."""
    import pandas as pd

    columns = {f"{field}.{name}": values for name, unit in units.items() for field, values in unit}
    return pd.DataFrame(columns, index=pd.to_datetime(list(times), utc=True).rename("time"))


def table_of_rows(rows: Sequence[Mapping[str, Any]], index: str) -> "DataFrame":
    """A DataFrame of these rows. A field that holds a value for each unit becomes columns `field.unit`."""
    import pandas as pd

    return pd.json_normalize(list(rows)).set_index(index)
