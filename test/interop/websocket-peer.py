"""Python's websockets as a peer: `client URL` checks an echo server, and `server PORT` is one."""
import asyncio
import os
import sys

import websockets

MESSAGES = ["", "héllo 😀", "text " * 30_000, os.urandom(70_000), "héllo 😀"]


async def client(url):
    async with websockets.connect(url, subprotocols=["a", "b"]) as socket:
        for message in MESSAGES:
            await socket.send(message)
            assert await socket.recv() == message
        await socket.send(["in ", "pieces"])
        assert await socket.recv() == "in pieces"
        await (await socket.ping(b"there?"))
        await socket.close(4000, "bye")
        print(socket.subprotocol, len(socket.extensions), socket.close_code)


async def echo(socket):
    async for message in socket:
        await socket.send(message)


async def server(port):
    async with websockets.serve(echo, "127.0.0.1", int(port), subprotocols=["b"]):
        await asyncio.Future()


asyncio.run({"client": client, "server": server}[sys.argv[1]](sys.argv[2]))
