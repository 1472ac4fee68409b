"""Servers are real uvicorn processes. With ISLANDMPC_TEST_POSTGRESQL set, tests run on both databases."""

import uuid

import pytest

from benchmarks.live_server import LiveServer
from tests.app.databases import BACKENDS, fresh_database
from tests.app.polls import PAPER


@pytest.fixture(scope="session", params=BACKENDS)
def backend(request):
    return request.param


@pytest.fixture
def database_url(backend, tmp_path):
    with fresh_database(backend, tmp_path) as url:
        yield url


@pytest.fixture(scope="session")
def server(backend, tmp_path_factory):
    """Shared and without keys. Tests keep apart by using sites of their own."""
    folder = tmp_path_factory.mktemp("server")
    with fresh_database(backend, folder) as url, LiveServer(folder, database_url=url) as live:
        yield live


@pytest.fixture
def client(server):
    return server.client


@pytest.fixture
def put_site(client):
    """Makes a new site, and gives its path."""

    def put(document=PAPER):
        path = f"/v1/sites/site-{uuid.uuid4().hex[:12]}"
        answer = client.put(path, json=document)
        assert answer.status_code == 201, answer.text
        return path

    return put


@pytest.fixture
def site(put_site):
    return put_site()


@pytest.fixture
def own_server(tmp_path):
    """For a test that harms it. It has the site `paper`."""
    with LiveServer(tmp_path) as live:
        live.client.put("/v1/sites/paper", json=PAPER).raise_for_status()
        yield live
