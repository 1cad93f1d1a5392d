"""Events from the extension's monitor, as records and as a data frame."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, fields
from typing import Any

from . import _momix
from ._options import Noise, flag, noise_from, not_negative, whole
from ._stream import Stream


@dataclass(frozen=True)
class Event:
    """Something that a person may want to know. The fields are the keys of a line of `momix watch`."""

    #: "state", "alarm", "clear" or "gap". Alarms and clears take turns.
    event: str
    #: The row on which it was decided, from 0.
    row: int
    #: The new state; or for an alarm, the state in which the trouble began.
    state: int | None = None
    #: The row on which an alarm's first sign came.
    since: int | None = None
    #: "range", "parted", "dead" or "too_long"; for a gap in time, "outage" or "clock".
    kind: str | None = None
    channel: str | None = None
    band: int | None = None
    #: The channel that it parted from.
    partner: str | None = None
    #: What it was, and what is normal: in the channel's units, or in rows for "too_long".
    value: float | None = None
    low: float | None = None
    high: float | None = None
    #: All that, in words.
    why: str | None = None
    #: The state's name.
    name: str | None = None
    #: How far the clock moved at a gap in time.
    seconds: float | None = None


@dataclass(frozen=True)
class WatchSettings:
    """None leaves a setting as it is."""

    sensitivity: float | None
    noise: list[float] | None
    resting: list[int] | None
    adapt: bool | None

    @classmethod
    def checked(
        cls, sensitivity: float | None, noise: Noise, resting: Sequence[int] | None, adapt: bool | None
    ) -> WatchSettings:
        last_state = _momix.MAX_COMPONENTS - 1
        return cls(
            sensitivity=None if sensitivity is None else not_negative("sensitivity", sensitivity),
            noise=None if noise is None else noise_from(noise),
            resting=None if resting is None else [whole("a resting state", state, 0, last_state) for state in resting],
            adapt=None if adapt is None else flag("adapt", adapt),
        )


def follow(monitor: _momix.Monitor, streams: Iterable[Stream]) -> list[Event]:
    """The streams follow on from each other."""
    events = []
    for stream in streams:
        for piece in stream.pieces():
            if piece.gap:
                monitor.interrupt()
                events += [] if monitor.is_learning() else [Event(**piece.gap)]
            answer = json.loads(monitor.push(piece.rows, piece.numbers))
            events += [Event(**event) for event in answer["events"]]
            for warning in answer["warnings"]:
                warnings.warn(warning, UserWarning, stacklevel=3)
    return events


def frame(events: list[Event], index: Any) -> Any:
    """`index` is that of the rows, or None. If it says more than their numbers do, it gives `time` and `since_time`."""
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("a data frame of events needs pandas; momix.Monitor gives them without it") from error
    table = pd.DataFrame(map(astuple, events), columns=[field.name for field in fields(Event)])
    numbers = dict.fromkeys(("state", "since", "band"), "Int64") | dict.fromkeys(
        ("value", "low", "high", "seconds"), "float64"
    )
    table = table.astype({"row": "int64", **numbers})
    if index is not None and not index.equals(pd.RangeIndex(len(index))):
        times = pd.Series(index.to_flat_index())
        table.insert(2, "time", times.iloc[table["row"]].array)
        table.insert(5, "since_time", times.reindex(table["since"].fillna(-1).astype("int64")).array)
    return table
