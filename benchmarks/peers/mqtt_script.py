"""The usual script: a JSON message for each reading at QoS 1, and a `Point` for each message."""

import asyncio
import json
import sys
import time

import aiomqtt
from influxdb_client import InfluxDBClient, Point, WriteOptions


async def publish(broker, source):
    async with aiomqtt.Client("127.0.0.1", broker) as client:
        lines, _ = await asyncio.open_connection("127.0.0.1", int(source))
        async for line in lines:
            await client.publish("dmm", json.dumps({"r": float(line), "t": time.time_ns()}), qos=1)


async def store(broker, url):
    options = WriteOptions(batch_size=5000, flush_interval=100)
    with InfluxDBClient(url, "token", org="lab").write_api(options) as writer:
        async with aiomqtt.Client("127.0.0.1", broker) as client:
            await client.subscribe("dmm", qos=1)
            print("ready", flush=True)
            async for message in client.messages:
                row = json.loads(message.payload)
                writer.write("lab", record=Point("dmm").field("r", row["r"]).time(row["t"]))


if __name__ == "__main__":
    asyncio.run({"publish": publish, "store": store}[sys.argv[1]](int(sys.argv[2]), sys.argv[3]))
