"""A plain Faust agent with one Table write per event.

python faust_agent.py BROKER TOPIC PARTITIONS RECORDS
"""

import asyncio
import json
import os
import secrets
import sys
import time

import faust

broker, topic, partitions, records = sys.argv[1], sys.argv[2], int(sys.argv[3]), int(sys.argv[4])
app = faust.App(
    f"faust-peer-{secrets.token_hex(4)}",
    broker=f"kafka://{broker}",
    topic_partitions=partitions,
    web_enabled=False,
)
latest = app.Table("latest")


@app.agent(app.topic(topic, key_type=str, key_serializer="raw"))
async def track(events):
    seen = 0
    async for key, event in events.items():
        if not seen:
            began_s, began_cpu_s = time.monotonic(), time.process_time()
        latest[key] = event["time"]
        seen += 1
        if seen == records:
            took = {
                "wall_s": time.monotonic() - began_s,
                "cpu_s": time.process_time() - began_cpu_s,
            }
            print(json.dumps(took), flush=True)
            os._exit(0)


async def main():
    await app.start()
    await asyncio.Event().wait()


asyncio.run(main())
