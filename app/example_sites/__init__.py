"""The example sites that ship with the package."""

from importlib.resources import files

from solver_core.site import Site

EXAMPLE_NAMES = ("village", "solar", "paper")


def example_site(name: str) -> Site:
    return Site.model_validate_json(files(__name__).joinpath(f"{name}.json").read_bytes())
