"""What commands open first."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from pydantic import ValidationError

from app.explaining_errors import explain
from app.settings import Settings
from solver_core.errors import InputError

if TYPE_CHECKING:
    from app.storage.database import Database


def read_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        wrong = explain(
            {**entry, "loc": (f"ISLANDMPC_{entry['loc'][0]}".upper(),)} for entry in error.errors()
        )[0]
        raise InputError(wrong.field, wrong.message) from error


@contextmanager
def the_database() -> Iterator["Database"]:
    from app.storage.migrate import open_database

    with closing(open_database(read_settings().database_url)) as database:
        yield database
