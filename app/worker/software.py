"""The software versions that are recorded with each decision."""

import platform
from functools import cache
from importlib.metadata import version

PACKAGES = ("islandmpc", "highspy", "pyomo", "numpy", "scipy", "statsmodels")


@cache
def software_versions() -> dict[str, str]:
    return {name: version(name) for name in PACKAGES} | {"python": platform.python_version()}
