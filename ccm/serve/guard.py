"""Lets in only the user: by a token, from our own page, under a name that is ours."""

from __future__ import annotations

import contextlib
import ipaddress
import secrets
import socket
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ccm import limits

_HEADERS = {
    "cache-control": "no-store",
    "referrer-policy": "no-referrer",  # the page's address holds the token
    "x-content-type-options": "nosniff",
    "x-frame-options": "DENY",
}
_TOO_LARGE = 413, f"a request may have {limits.REQUEST_BYTES // 2**20} MiB"


class Guard:
    def __init__(self, app: ASGIApp, token: str, host: str) -> None:
        self.app, self.token = app, token.encode()
        self.is_local = host == "localhost" or _is_address(host, loopback=True)
        self.names = {"localhost", host.lower()}
        self.names |= set() if self.is_local else {socket.gethostname().lower()}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self.app(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal, body = self._refusal(Request(scope)), bytearray()
        while refusal is None:
            message = await receive()
            if message["type"] != "http.request":
                return  # the client has gone, so what came may be only a part
            body += message.get("body", b"")
            refusal = _TOO_LARGE if len(body) > limits.REQUEST_BYTES else None
            if not message.get("more_body"):
                break
        pending: list[Message] = [{"type": "http.request", "body": bytes(body)}]

        async def replay() -> Message:
            return pending.pop() if pending else await receive()

        answer = self.app if refusal is None else JSONResponse({"error": refusal[1]}, refusal[0])
        await answer(scope, replay, send_with_headers)

    def _refusal(self, request: Request) -> tuple[int, str] | None:
        headers = request.headers
        host, origin = headers.get("host", ""), headers.get("origin")
        if not self._is_ours(host):
            return 403, "this server does not go by that name"
        if origin is not None and origin not in (f"http://{host}", f"https://{host}"):
            return 403, "requests from another origin are refused"
        scheme, _, bearer = headers.get("authorization", "").partition(" ")
        given = bearer if scheme.lower() == "bearer" else request.query_params.get("token", "")
        if not secrets.compare_digest(given.encode(errors="replace"), self.token):
            return 401, "the token is missing or wrong; use the address that `ccm serve` printed"
        length = headers.get("content-length", "0")
        return _TOO_LARGE if length.isdecimal() and int(length) > limits.REQUEST_BYTES else None

    def _is_ours(self, host: str) -> bool:
        """Another site can point a name of its own at this machine, but not an address."""
        with contextlib.suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or ""
            return name in self.names or _is_address(name, loopback=self.is_local)
        return False


def _is_address(text: str, loopback: bool) -> bool:
    with contextlib.suppress(ValueError):
        return ipaddress.ip_address(text).is_loopback or not loopback
    return False
