"""Rewrites the events of `momix watch --json` as the C example logs them."""

import json
import sys

for event in map(json.loads, sys.stdin):
    words = ["row", event["row"], event["event"]]
    if event["event"] == "state":
        words.append(event["state"])
    elif event["event"] == "alarm":
        # A device's channels have no names, so the host calls them ch1, ch2 and so on.
        words.append(int(event["channel"].removeprefix("ch")) - 1)
    print(*words)
