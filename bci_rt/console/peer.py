"""One WebSocket. Sending never waits: a reader that falls behind is cut off, and comes back to the present."""

import asyncio
import contextlib
import secrets
from typing import Any

import msgspec
from aiohttp import web

MAX_BACKLOG_BYTES = 4 * 2**20
_MAX_WAIT_S = 5.0
_encode = msgspec.json.Encoder(enc_hook=lambda value: value.tolist()).encode


class Peer:
    def __init__(self, socket: web.WebSocketResponse, transport: asyncio.Transport) -> None:
        self.id = secrets.randbits(48)
        self._socket, self._transport = socket, transport
        self._queue: asyncio.Queue[str | bytes] = asyncio.Queue()
        self._backlog = 0

    def send(self, frame: str | bytes) -> None:
        self._backlog += len(frame)
        if self._backlog > MAX_BACKLOG_BYTES:
            self._transport.abort()
        else:
            self._queue.put_nowait(frame)

    def tell(self, topic: str, content: Any) -> None:
        self.send(_encode({"topic": topic, "content": content}).decode())

    async def pump(self) -> None:
        with contextlib.suppress(ConnectionError, TimeoutError):
            while True:
                frame = await self._queue.get()
                async with asyncio.timeout(_MAX_WAIT_S):
                    await (self._socket.send_str(frame) if isinstance(frame, str) else self._socket.send_bytes(frame))
                self._backlog -= len(frame)
        self._transport.abort()

    async def close(self) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(0.5):
                while self._backlog:
                    await asyncio.sleep(0.01)
                await self._socket.close(code=1001, message=b"The service has stopped.")
        self._transport.abort()
