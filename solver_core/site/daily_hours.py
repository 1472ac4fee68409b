"""Windows of local time that repeat daily, such as a generator's quiet hours."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from solver_core.arrays import Mask
from solver_core.limits import MAX_DAILY_WINDOWS
from solver_core.schema import Schema
from solver_core.time_units import MINUTES_A_DAY


def _minutes(text: str) -> int:
    hours, minutes, *_ = text.split(":")
    return 60 * int(hours) + int(minutes)


def _as_time_of_day(text: str) -> str:
    parts = text.split(":")
    is_hours_and_minutes = len(parts) > 1 and parts[2:] in ([], ["00"]) and len(parts[1]) == 2
    if not (is_hours_and_minutes and all(part.isascii() and part.isdigit() for part in parts)):
        raise ValueError('must be a time of day, such as "22:00"')
    if int(parts[1]) > 59 or _minutes(text) > MINUTES_A_DAY:
        raise ValueError("must lie between 00:00 and 24:00")
    return f"{int(parts[0]):02}:{parts[1]}"


TimeOfDay = Annotated[str, Field(max_length=8, examples=["22:00"]), AfterValidator(_as_time_of_day)]


class DailyWindow(Schema):
    """The same hours of each day, in the site's local time. A window may pass midnight."""

    from_: TimeOfDay = Field(alias="from")
    """When it begins, as HH:MM."""
    until: TimeOfDay
    """When it ends, as HH:MM."""

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.from_ == self.until or (self.from_, self.until) == ("24:00", "00:00"):
            raise ValueError('begins when it ends; for the whole day, give "00:00" and "24:00"')
        return self


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, dict) else given


DailyHours = Annotated[list[DailyWindow], Field(max_length=MAX_DAILY_WINDOWS), BeforeValidator(_as_list)]


def minutes_in_windows(windows: list[DailyWindow], step_minutes: int) -> Mask:
    """Whether each minute of a day lies in a window, with a row a step and a column a minute of the step."""
    within, minute = np.zeros(MINUTES_A_DAY, dtype=bool), np.arange(MINUTES_A_DAY)
    for window in windows:
        begun, ended = minute >= _minutes(window.from_), minute >= _minutes(window.until)
        passes_midnight = window.from_ >= window.until
        within |= (begun | ~ended) if passes_midnight else (begun & ~ended)
    return within.reshape(-1, step_minutes)
