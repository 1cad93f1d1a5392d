"""Watching a stream's rows as they come."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike

import numpy as np

from . import _momix
from ._detector import StateDetector
from ._events import Event, WatchSettings, follow
from ._options import MOST_SEED, Noise, flag, whole
from ._stream import Clock, Length, is_duration, rows_from
from ._table import Rows, Table, pick
from ._windows import WindowSettings, window_from


class Monitor:
    """Takes rows as they come, and gives an event when something goes wrong and when it is over, as `momix watch` does.

    Give it a fitted `StateDetector`, the path of a model, or `learn`. A setting that is None is as the model's file
    has it, or else at its default.

    Parameters
    ----------
    model : StateDetector or path, optional
        A file that `save` wrote also brings back the settings and any open alarm.
    learn : int or duration, optional
        With no model, it learns one from this many rows or this long, and then watches.
    window : int, duration or "auto", default="auto"
        The window to learn with.
    sensitivity : float, optional
        Multiplies every score, by 0.01 to 100. More gives more alarms. The default is 1.
    noise : float or sequence of float, optional
        A change smaller than this standard deviation raises no alarm.
    resting : sequence of int, optional
        The states that may last for any time.
    adapt : bool, optional
        Goes on learning, so that a lasting change raises one alarm and then becomes normal.
    hold, clock : bool
        As for `StateDetector`. With `learn`, the first frame must show the rate, so give it some rows.
    """

    def __init__(
        self,
        model: StateDetector | str | PathLike[str] | None = None,
        *,
        learn: Length | None = None,
        window: Length = "auto",
        sensitivity: float | None = None,
        noise: Noise = None,
        resting: Sequence[int] | None = None,
        adapt: bool | None = None,
        hold: bool = False,
        clock: bool = True,
    ) -> None:
        if (model is None) == (learn is None):
            raise ValueError("give either a model or the rows to learn from, as learn")
        self._settings = WatchSettings.checked(sensitivity, noise, resting, adapt)
        self._learn, self._window = learn, window
        if not any(is_duration(length) for length in (learn, window)):
            self._lesson(None)
        self._clock = Clock(None, is_used=flag("clock", clock), hold=flag("hold", hold))
        self._native: _momix.Monitor | None = None
        if model is not None:
            detector = model if isinstance(model, StateDetector) else StateDetector.load(model)
            timing = self._start(_momix.Monitor(detector._model())).timing()
            self._clock = Clock(timing, is_used=clock, hold=hold, may_regrid=timing is not None)

    def _lesson(self, timing: str | None) -> tuple[int, int | None]:
        """The rows to learn from, and those in a window."""
        rows = 0 if self._learn is None else whole("learn", rows_from("learn", self._learn, timing), 1, MOST_SEED)
        return rows, window_from(self._window, timing)

    def _start(self, native: _momix.Monitor) -> _momix.Monitor:
        native.configure(self._settings)
        self._native = native
        return native

    def push(self, X: Rows) -> list[Event]:
        """Takes the next rows, or one row, and returns the events that they decide.

        A data frame's columns are matched by name. A row with a NaN is a gap.
        """
        if np.ndim(X) == 1:
            X = X.to_frame().T.infer_objects() if hasattr(X, "to_frame") else np.reshape(X, (1, -1))
        if self._native is None:
            stream = self._clock.follow(X)
            return follow(self._start_learning(stream.table), [stream])
        columns, named, _ = self._native.layout()
        X = pick(X, columns) if named else X
        table = Table(X, finite=False)
        if table.width != len(columns):
            raise ValueError(f"X has {table.width} columns, but the monitor is expecting {len(columns)}")
        return follow(self._native, [self._clock.follow(X, table)])

    def _start_learning(self, first: Table) -> _momix.Monitor:
        rows, window = self._lesson(self._clock.timing)
        settings = WindowSettings(window=window, memory=None, half_life=None, gate=True, seed=0)
        learner = _momix.StateLearner(first.names or first.width, settings)
        learner.set_timing(self._clock.timing)
        return self._start(_momix.Monitor.learning(learner, rows))

    @property
    def is_learning(self) -> bool:
        """Whether it is still learning its first model."""
        return self._native is None or self._native.is_learning()

    @property
    def is_alarmed(self) -> bool:
        """Whether an alarm is open."""
        return self._native is not None and self._native.is_alarmed()

    def interrupt(self) -> None:
        """Marks a break in the stream, which no window will span."""
        if self._native is not None:
            self._native.interrupt()

    def accept(self) -> None:
        """Says that the open alarm, or else the last one, was healthy. The model takes its windows as normal."""
        if self._native is None:
            raise ValueError("there is no alarm to accept, as it is still learning")
        self._native.accept()

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the model as it is now, with the settings and any open alarm, as `momix watch --learn` does."""
        model = self._native.model() if self._native else None
        if model is None:
            raise ValueError("there is no model to save, as it is still learning")
        model.save(path)
