"""Lets many requests share each round trip to the server, and so each of its waits for the disk."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import redis

# Adds one command to a pipeline of redis-py.
Command = Callable[[Any], object]


class SharedPipeline:
    """Sends the commands that have gathered as one pipeline, from a thread, since the Sentinel pool is blocking."""

    def __init__(self, client: redis.Redis) -> None:
        self._client = client
        self._thread = ThreadPoolExecutor(1, "gateway-pipeline")
        self._waiting: list[tuple[Command, asyncio.Future[Any]]] = []
        self._sending: asyncio.Task[None] | None = None

    async def call(self, command: Command) -> Any:
        """Returns the command's reply, or raises the error of redis-py."""
        reply = asyncio.get_running_loop().create_future()
        self._waiting.append((command, reply))
        if self._sending is None or self._sending.done():
            self._sending = asyncio.create_task(self._send_all())
        return await reply

    async def _send_all(self) -> None:
        while self._waiting:
            batch, self._waiting = self._waiting, []
            commands = [command for command, _ in batch]
            try:
                results = await asyncio.get_running_loop().run_in_executor(self._thread, self._send, commands)
            except Exception as error:
                results = [error] * len(batch)
            for (_, reply), result in zip(batch, results, strict=True):
                if reply.cancelled():
                    continue
                if isinstance(result, Exception):
                    reply.set_exception(result)
                else:
                    reply.set_result(result)

    def _send(self, commands: list[Command]) -> list[Any]:
        with self._client.pipeline(transaction=False) as pipeline:
            for command in commands:
                command(pipeline)
            return pipeline.execute(raise_on_error=False)
