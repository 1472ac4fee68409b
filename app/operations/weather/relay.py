"""Fetches a site's weather forecast and posts it to the service, for a server with no internet access."""

from urllib.parse import quote

import httpx
from pydantic import ValidationError

from app.operations.weather import open_meteo
from app.service.client import key_header, problem_detail
from app.service.documents.history import WeatherReport
from app.service.documents.sites import SiteVersion
from app.service.errors import RefusalError
from solver_core.errors import InputError

WAIT_S = 30.0


def relay(site_id: str, service_url: str, key: str | None, source_url: str) -> WeatherReport:
    headers, path = key_header(key), f"/v1/sites/{quote(site_id, safe='')}"
    try:
        with httpx.Client(base_url=service_url, headers=headers, timeout=WAIT_S, trust_env=False) as service:
            site = SiteVersion.model_validate_json(_content(service.get(path)), extra="ignore")
            if site.location is None:
                raise InputError("location", f"{site_id} has no location. Add its latitude and longitude.")
            forecast = open_meteo.fetch(source_url, site.location).model_dump(mode="json")
            answer = service.post(f"{path}/weather", json=forecast)
            return WeatherReport.model_validate_json(_content(answer), extra="ignore")
    except httpx.RequestError as error:
        raise RefusalError(f"The service does not answer ({type(error).__name__}). Check --url.") from None
    except ValidationError:
        raise RefusalError("The answer is not islandmpc's. Check --url.") from None


def _content(answer: httpx.Response) -> bytes:
    if answer.is_success:
        return answer.content
    raise RefusalError(f"The service answered {answer.status_code}. {problem_detail(answer, 'Check --url.')}")
