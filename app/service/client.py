"""HTTP helpers for the service's own clients: the bridge, the simulated gateway and the weather relay."""

import httpx

from solver_core.errors import InputError


def key_header(key: str | None, field: str = "key", label: str = "The API key") -> dict[str, str]:
    """The header that sends an API key; none without a key. `field` and `label` name it in an error."""
    key = (key or "").strip()
    if not (key.isascii() and key.isprintable()):
        raise InputError(field, f"{label} holds characters that no key has. Copy it again.")
    return {"Authorization": f"Bearer {key}"} if key else {}


def problem_detail(answer: httpx.Response, otherwise: str) -> str:
    """The service's reason for a refusal, or `otherwise` if the answer is no problem document."""
    try:
        return str(answer.json()["detail"])
    except (ValueError, KeyError, TypeError):
        return otherwise
