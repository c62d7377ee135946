"""The web worker."""

import asyncio

from thermodaq.daemon.context import Context


async def run(context: Context) -> None:
    context.health["web"].set("ok")
    await asyncio.Event().wait()
