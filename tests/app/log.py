"""Changes to a live server's database that no route offers."""

from contextlib import closing
from datetime import timedelta

from sqlalchemy import update

from app.storage.database import Database
from app.storage.tables import decisions
from app.storage.thinning import days_ago


def in_database(server, work):
    with closing(Database(server.environment["ISLANDMPC_DATABASE_URL"])) as database:
        return database.transact(work)


def backdate(server, ids, age: timedelta):
    change = update(decisions).where(decisions.c.id.in_(ids)).values(made_at=days_ago(0) - age)
    in_database(server, lambda connection: connection.execute(change))
