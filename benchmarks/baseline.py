"""The usual pipeline: a JSON message for each sample, with paho at QoS 1, written as Points in batches.

baseline.py publish PORT SAMPLES
baseline.py store PORT SAMPLES INFLUX_URL
"""

import json
import sys
import time

import paho.mqtt.client as mqtt
from influxdb_client import InfluxDBClient, Point
from influxdb_client.client.write_api import SYNCHRONOUS

TOPIC = "baseline/samples"
BATCH = 5000
FIELDS = "voltage", "current", "temperature", "ambient", "charge_ah"


def connect(port: int) -> mqtt.Client:
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", port)
    return client


def publish(port: int, samples: int) -> None:
    """Prints when it began."""
    client = connect(port)
    client.loop_start()
    print(time.monotonic(), flush=True)
    for number in range(samples):
        sample = {"channel": number % 256, "time": time.time_ns(), **dict.fromkeys(FIELDS, 3.6 + number / 1e7)}
        sent = client.publish(TOPIC, json.dumps(sample), qos=1)
        if number % BATCH == 0 or number == samples - 1:
            sent.wait_for_publish()


def store(port: int, samples: int, url: str) -> None:
    """Prints when it is ready, and when it has written the last sample."""
    client, points, received = connect(port), [], 0
    writer = InfluxDBClient(url, token="secret-token", org="house").write_api(SYNCHRONOUS)

    def on_message(_: object, __: object, message: mqtt.MQTTMessage) -> None:
        nonlocal received
        sample = json.loads(message.payload)
        point = Point("samples").tag("rack", "r").tag("channel", sample["channel"]).time(sample["time"])
        points.append(point)
        for field in FIELDS:
            point.field(field, sample[field])
        received += 1
        if len(points) == BATCH or received == samples:
            writer.write("baseline", record=points)
            points.clear()
        if received == samples:
            print(time.monotonic(), flush=True)
            client.disconnect()

    client.on_message = on_message
    client.on_subscribe = lambda *_: print("ready", flush=True)
    client.subscribe(TOPIC, qos=1)
    client.loop_forever()


if __name__ == "__main__":
    {"publish": publish, "store": store}[sys.argv[1]](int(sys.argv[2]), int(sys.argv[3]), *sys.argv[4:])
