"""The states that a channel is shown in, for whatever counts or colours them."""

from typing import get_args

from cellrack_schemas.api import ChannelView

CHANNEL_STATES: tuple[str, ...] = get_args(ChannelView.model_fields["state"].annotation)

# The field `code` in InfluxDB. Stored points rely on these numbers, so a new state gets a new one.
STATE_CODES = {
    "free": 0,
    "loaded": 1,
    "loading": 2,
    "running": 3,
    "waiting": 4,
    "paused": 5,
    "out of service": 6,
    "offline": 7,
    "fault": 8,
    "alarm": 9,
}
