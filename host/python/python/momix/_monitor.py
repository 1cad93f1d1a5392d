"""Watching a stream's rows as they come."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import Literal

import numpy as np

from . import _momix
from ._detector import LEAST_WINDOW, MOST_WINDOW, StateDetector
from ._events import Event, WatchSettings, follow
from ._options import MOST_SEED, Noise, whole, whole_or_auto
from ._table import Rows, Table, pick
from ._windows import WindowSettings


class Monitor:
    """Takes rows as they come, and gives an event when something goes wrong and when it is over, as `momix watch` does.

    Give it a fitted `StateDetector`, the path of a model, or `learn`. A setting that is None is as the model's file
    has it, or else at its default.

    Parameters
    ----------
    model : StateDetector or path, optional
        A file that `save` wrote also brings back the settings and any open alarm.
    learn : int, optional
        With no model, it learns one from this many rows, and then watches.
    window : int or "auto", default="auto"
        The window to learn with.
    sensitivity : float, optional
        Multiplies every score, by 0.01 to 100. More gives more alarms. The default is 1.
    noise : float or sequence of float, optional
        A change smaller than this standard deviation raises no alarm.
    resting : sequence of int, optional
        The states that may last for any time.
    adapt : bool, optional
        Goes on learning, so that a lasting change raises one alarm and then becomes normal.
    """

    def __init__(
        self,
        model: StateDetector | str | PathLike[str] | None = None,
        *,
        learn: int | None = None,
        window: int | Literal["auto"] = "auto",
        sensitivity: float | None = None,
        noise: Noise = None,
        resting: Sequence[int] | None = None,
        adapt: bool | None = None,
    ) -> None:
        if (model is None) == (learn is None):
            raise ValueError("give either a model or the rows to learn from, as learn")
        self._settings = WatchSettings.checked(sensitivity, noise, resting, adapt)
        self._learn = 0 if learn is None else whole("learn", learn, 1, MOST_SEED)
        self._window = whole_or_auto("window", window, LEAST_WINDOW, MOST_WINDOW)
        self._native: _momix.Monitor | None = None
        if model is not None:
            detector = model if isinstance(model, StateDetector) else StateDetector.load(model)
            self._start(_momix.Monitor(detector._model()))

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
        native = self._native or self._start_learning(Table(X, finite=False))
        columns, named, _ = native.layout()
        table = Table(pick(X, columns) if named else X, finite=False)
        if table.width != len(columns):
            raise ValueError(f"X has {table.width} columns, but the monitor is expecting {len(columns)}")
        return follow(native, [table])

    def _start_learning(self, first: Table) -> _momix.Monitor:
        settings = WindowSettings(window=self._window, memory=None, half_life=None, gate=True, seed=0)
        learner = _momix.StateLearner(first.names or first.width, settings)
        return self._start(_momix.Monitor.learning(learner, self._learn))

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
