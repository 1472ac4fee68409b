"""The CSV reader's options as command-line options."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, get_origin

import typer

from solver_core.history import CsvOptions

_PLAIN_TYPES: dict[Any, tuple[Any, Any]] = {list: (list[str] | None, None), bool: (bool, False)}


def with_csv_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace the command's parameter `csv_options` by one option for each of its fields."""

    @wraps(command)
    def with_options(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in CsvOptions.model_fields}
        command(
            **arguments, csv_options=CsvOptions(**{name: value for name, value in given.items() if value})
        )

    own = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for parameter in inspect.signature(command, eval_str=True).parameters.values()
        if parameter.name != "csv_options"
    ]
    parameters = [*own, *map(_option, CsvOptions.model_fields)]
    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_options


def _option(name: str) -> inspect.Parameter:
    field = CsvOptions.model_fields[name]
    kind, default = _PLAIN_TYPES.get(get_origin(field.annotation) or field.annotation, (str | None, None))
    option = typer.Option(f"--{name.replace('_', '-')}", help=f"CSV: {field.description}")
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )
