"""Commands that run the service."""

from typing import Annotated

import typer

from app.cli.opening import read_settings

Host = Annotated[
    str, typer.Option(help="Address to listen on. Any but loopback needs an API key to have been made.")
]
Port = Annotated[int, typer.Option(min=1, max=65535, help="Port to listen on.")]


def serve(host: Host = "127.0.0.1", port: Port = 8000) -> None:
    """Answer polls and serve the console. SIGTERM finishes the polls under way."""
    from app.server import run_server

    run_server(read_settings(), host, port)
