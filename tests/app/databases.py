"""Empty databases for tests."""

import os
import uuid
from contextlib import contextmanager

from sqlalchemy import create_engine, make_url

POSTGRESQL = os.environ.get("ISLANDMPC_TEST_POSTGRESQL")
BACKENDS = ["sqlite", "postgresql"] if POSTGRESQL else ["sqlite"]


@contextmanager
def fresh_database(backend, folder):
    if backend == "sqlite":
        yield f"sqlite:///{folder / 'test.db'}"
        return
    name, url = f"islandmpc_test_{uuid.uuid4().hex}", make_url(POSTGRESQL)
    engine = create_engine(url.set(drivername="postgresql+psycopg"), isolation_level="AUTOCOMMIT")
    with engine.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
    try:
        yield url.set(database=name).render_as_string(hide_password=False)
    finally:
        with engine.connect() as connection:
            connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
        engine.dispose()
