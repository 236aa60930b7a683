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
POLICY = b"default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; frame-ancestors 'none'"


def serve(model: Model, port: int, on_ready: Callable[[str], Any]) -> None:
    """Until a signal, which ends the process. Port 0 takes a free one. `on_ready` is given the page's address."""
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
    """Another site that is open in the user's browser must not reach the page."""
    hosts = {f"{host}:{port}".removesuffix(":80").encode() for host in (LOOPBACK, "localhost")}

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        async def send_with_policy(message: Any) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", []), (b"content-security-policy", POLICY)]
            await send(message)

        names = [value for key, value in scope.get("headers", []) if key in (b"host", b"origin")]
        if all(name.removeprefix(b"http://") in hosts for name in names):
            await app(scope, receive, send_with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await send({"type": "http.response.start", "status": 403})
            await send({"type": "http.response.body", "body": b"This page is for this machine alone."})

    return guarded
