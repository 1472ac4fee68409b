import re

import pytest

from app.api.pages import FOLDER


@pytest.mark.parametrize("page", ["/", "/docs"])
def test_a_page_may_load_only_from_here_and_all_that_it_names_is_here(client, page):
    answer = client.get(page)
    assert "default-src 'none'; script-src 'self'" in answer.headers["Content-Security-Policy"]
    named = re.findall(r'(?:src|href)="([^"#]+)"', answer.text)
    assert len(named) >= 4
    assert [name for name in named if ":" in name or not client.get(f"/{name}").is_success] == []


def test_no_module_reads_a_string_as_markup():
    modules = [path for path in FOLDER.rglob("*.js") if "vendor" not in path.parts]
    sinks = re.compile(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write")
    assert modules and [path.name for path in modules if sinks.search(path.read_text("utf-8"))] == []


def test_every_example_site_can_be_put_as_it_is_and_brings_no_history(client, put_site):
    examples = client.get("/v1/example-sites").json()["sites"]
    assert len(examples) == 3
    for document in examples.values():
        assert client.get(f"{put_site(document)}/measurements").json()["time"] == []
