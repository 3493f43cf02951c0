"""Quix Streams with one state update per event.

python quix_app.py BROKER TOPIC PARTITIONS RECORDS
"""

import json
import os
import secrets
import sys
import time

from quixstreams import Application

broker, topic, records = sys.argv[1], sys.argv[2], int(sys.argv[4])
app = Application(
    broker_address=broker,
    consumer_group=f"quix-peer-{secrets.token_hex(4)}",
    auto_offset_reset="earliest",
    loglevel="WARNING",
)
seen, began_s, began_cpu_s = 0, 0.0, 0.0


def track(event, state):
    global seen, began_s, began_cpu_s
    if not seen:
        began_s, began_cpu_s = time.monotonic(), time.process_time()
    state.set("latest", event["time"])
    seen += 1
    if seen == records:
        took = {"wall_s": time.monotonic() - began_s, "cpu_s": time.process_time() - began_cpu_s}
        print(json.dumps(took), flush=True)
        os._exit(0)


app.dataframe(app.topic(topic)).update(track, stateful=True)
app.run()
