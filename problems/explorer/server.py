"""Serves the explorer to this machine alone."""

import os
import socket
from collections.abc import Callable
from pathlib import Path
from typing import Any

from problems.errors import BadKey, InputError
from problems.explorer.view import SERVED
from problems.model import Model

LOOPBACK = "127.0.0.1"
# The browser then refuses any request of the page's to another host.
CONTENT_SECURITY_POLICY = b"default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; frame-ancestors 'none'"


def serve(model: Model, port: int, on_ready: Callable[[str], Any]) -> None:
    """Serve the explorer's page until a signal, which ends the process.

    Parameters
    ----------
    model : Model
        The model whose numbers the page starts with.
    port : int
        The port on 127.0.0.1. 0 takes a free one.
    on_ready : callable
        It is given the page's address, once that can be opened.

    Raises
    ------
    InputError
        If marimo is not installed, or the port cannot be used.
    """
    try:
        import marimo
        import uvicorn
    except ImportError:
        raise InputError("explore needs marimo. Install it with: pip install marimo") from None
    SERVED.append(model)
    # Unlike marimo's own command, its ASGI app looks for no update.
    page = str(Path(__file__).with_name("page.py"))
    app = marimo.create_asgi_app(quiet=True, include_code=False).with_app(path="", root=page).build()
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError:
        raise BadKey("port", f"{port} is in use, or not open to you. Choose another, or 0 for any.") from None
    with listener:
        port = listener.getsockname()[1]
        server: Any = uvicorn.Server(uvicorn.Config(_local_only(app, port), log_level="error"))
        # There is nothing to save, and an orderly exit would wait for ever on the threads of an open page.
        server.handle_exit = lambda signal, _: os._exit(128 + signal)
        on_ready(f"http://{LOOPBACK}:{port}/")
        server.run([listener])


def _local_only(app: Any, port: int) -> Any:
    """Wrap an ASGI app, so that another site that is open in the user's browser cannot reach it.

    A request is refused unless its Host header, and its Origin header if it has one, name this server.
    """
    own_hosts = {f"{host}:{port}".removesuffix(":80").encode() for host in (LOOPBACK, "localhost")}

    async def local_app(scope: Any, receive: Any, send: Any) -> None:
        async def send_with_policy(message: Any) -> None:
            if message["type"] == "http.response.start":
                policy_header = (b"content-security-policy", CONTENT_SECURITY_POLICY)
                message["headers"] = [*message.get("headers", []), policy_header]
            await send(message)

        named_hosts = [value for key, value in scope.get("headers", []) if key in (b"host", b"origin")]
        if all(host.removeprefix(b"http://") in own_hosts for host in named_hosts):
            await app(scope, receive, send_with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await send({"type": "http.response.start", "status": 403})
            await send({"type": "http.response.body", "body": b"This page is for this machine alone."})

    return local_app
