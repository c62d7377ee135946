"""Serve the page's files and the API on a socket."""

import asyncio
import logging
import socket
import traceback
from contextlib import closing
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from thermodaq.core.errors import UserError
from thermodaq.daemon.context import Context
from thermodaq.daemon.control import NotRunning
from thermodaq.web.api import Api
from thermodaq.web.config import NAME, WebPlan
from thermodaq.web.guard import Guard

STATIC = Path(__file__).with_name("static")
MAX_CONNECTIONS = 256
MAX_BODY = 16_384  # bytes
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
_TYPES |= {".svg": "image/svg+xml", "": "text/plain"}


async def serve(context: Context, plan: WebPlan, listener: socket.socket) -> None:
    # What aiohttp logs is clients' bad manners, which must not fill the lab's events.
    unheard = logging.Logger("aiohttp", logging.CRITICAL)
    runner = web.AppRunner(
        _application(context, plan),
        access_log=None,
        logger=unheard,
        keepalive_timeout=30,
        auto_decompress=False,
        shutdown_timeout=0.2,
    )
    await runner.setup()
    server = runner.server
    assert server is not None

    def connection() -> asyncio.Protocol:
        """The oldest makes room, so that clients that only hold on cannot lock others out."""
        held = [handler.transport for handler in server.connections if handler.transport]
        for transport in held[: -MAX_CONNECTIONS + 1]:
            transport.abort()
        return server()

    try:
        with closing(await asyncio.get_running_loop().create_server(connection, sock=listener)):
            await asyncio.Event().wait()
    finally:
        await runner.cleanup()


def _application(context: Context, plan: WebPlan) -> web.Application:
    found = filter(Path.is_file, STATIC.rglob("*"))
    files = {file.relative_to(STATIC).as_posix(): file for file in found}
    guard = Guard(plan)

    def file(name: str, status: int = 200) -> web.Response:
        if name not in files:
            raise web.HTTPNotFound
        kind = _TYPES.get(files[name].suffix, "application/octet-stream")
        body = files[name].read_bytes()
        return web.Response(status=status, body=body, content_type=kind, charset="utf-8")

    async def page(request: web.Request) -> web.Response:
        return file("index.html") if guard.admits(request) else file("login.html", 401)

    async def static(request: web.Request) -> web.Response:
        return file(request.match_info["name"])

    @web.middleware
    async def errors(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            return await handler(request)
        except web.HTTPError as error:
            kept = {k: v for k, v in error.headers.items() if not k.startswith("Content-")}
            return web.json_response({"error": error.text}, status=error.status, headers=kept)
        except UserError as error:
            status = 503 if isinstance(error, NotRunning) else 400
            return web.json_response({"error": str(error)}, status=status)
        except ConnectionError:
            raise  # the client has gone, and there is nobody to tell
        except Exception:
            context.event(NAME, "request", traceback.format_exc(), "error")
            return web.json_response({"error": "the request failed; see the log"}, status=500)

    async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
        response.headers.update({**HEADERS, "Cache-Control": "no-store", "Server": "thermodaq"})

    app = web.Application(middlewares=[errors, guard.check], client_max_size=MAX_BODY)
    app.on_response_prepare.append(add_headers)
    app.router.add_get("/", page, name="page")
    app.router.add_get("/static/{name:.+}", static, name="static")
    app.router.add_post("/login", guard.login, name="login")
    app.add_routes(Api(context, plan).routes())
    return app
