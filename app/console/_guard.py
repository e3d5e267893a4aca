"""Stands before every route, and lets in only this computer's holder of the token."""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# Vue compiles templates in the page, which takes inline scripts and eval.
_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'none'"
_HEADERS = {
    "content-security-policy": _POLICY,
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "no-referrer",
    "x-content-type-options": "nosniff",
}
_NO_TOKEN = "Open the whole address that `corebench console` printed, with its token."


class Guard:
    """The token in an address is exchanged for a cookie, which scripts cannot read."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token
        self._cookie = f"corebench-{port}"  # browsers share cookies between ports
        self._hosts = {
            name if port == 80 else f"{name}:{port}" for name in ("127.0.0.1", "localhost")
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        request = HTTPConnection(scope)
        offered = request.query_params.get("token")
        refusal = None
        if self._is_foreign(request):
            refusal = PlainTextResponse("Requests from other sites are refused.", 403)
        elif not self._is_token(request.cookies.get(self._cookie) if offered is None else offered):
            refusal = PlainTextResponse(_NO_TOKEN, 401)
        if refusal and scope["type"] == "websocket":
            return await send({"type": "websocket.close"})  # the handshake is answered with 403
        if refusal:
            return await refusal(scope, receive, send)

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                if offered is not None:
                    cookie = f"{self._cookie}={self._token}; HttpOnly; Path=/; SameSite=Strict"
                    headers.append("set-cookie", cookie)
            await send(message)

        return await self._app(scope, receive, send_guarded)

    def _is_foreign(self, request: HTTPConnection) -> bool:
        """A page on another port of this computer gets our cookie sent, but is another origin."""
        host = request.headers.get("host", "").lower()
        return (
            host not in self._hosts
            or any(origin != f"http://{host}" for origin in request.headers.getlist("origin"))
            or request.headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        )

    def _is_token(self, offered: str | None) -> bool:
        return secrets.compare_digest((offered or "").encode(), self._token.encode())
