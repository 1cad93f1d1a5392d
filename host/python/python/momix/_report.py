"""The diagnostics of a fit."""

from __future__ import annotations

import json
import warnings
from dataclasses import dataclass, fields
from typing import Any, TypeVar

_Record = TypeVar("_Record", "RowCounts", "Trial")


class RowsLeftOutWarning(UserWarning):
    """A fit left out rows that it was given."""


@dataclass(frozen=True)
class RowCounts:
    """What became of the rows that a summary was given."""

    offered: int
    """Every row given."""
    not_finite: int
    """Skipped for a value that is NaN, infinite or too large to square."""
    bad_weight: int
    """Skipped for a weight of zero, or below 1e-30."""
    glitches: int
    """Set aside: far from the rest, and too few to be a cluster."""

    @property
    def used(self) -> int:
        """The rows that count in a fit."""
        return max(0, self.offered - self.not_finite - self.bad_weight - self.glitches)


@dataclass(frozen=True)
class Trial:
    """One number of components that `n_components="auto"` tried."""

    components: int
    method: str
    score: float
    """Its mean log density on the summary's sample, less a penalty for its parameters."""
    error: float
    """The standard error of its lead over the best smaller number."""
    misfit: float | None


@dataclass(frozen=True)
class Report:
    """How a model was found."""

    method: str
    """The method that gave the answer; never "auto"."""
    rows: RowCounts
    score: float
    """The model's mean log density on the summary's sample."""
    misfit: float | None
    """Near 1 if the moments are those of this mixture, and far larger for most real signals."""
    floored: tuple[int, ...]
    """The components whose covariance was raised to the noise floor in some direction."""
    candidates: dict[str, float]
    """The score of each method that was compared."""
    trials: tuple[Trial, ...]
    regimes_are_alike: bool
    """Whether `regimes` found nothing that one Gaussian does not explain as well."""
    warnings: tuple[str, ...] = ()
    """Why the model may not be what was wanted. Each is also raised as a `UserWarning`."""


def record(kind: type[_Record], values: dict[str, Any]) -> _Record:
    return kind(**{field.name: values[field.name] for field in fields(kind)})


def read_report(text: str) -> Report:
    report = json.loads(text)
    return Report(
        method=report["method"],
        rows=record(RowCounts, report["rows"]),
        score=report["score"],
        misfit=report["misfit"],
        floored=tuple(report["floored"]),
        candidates={candidate["method"]: candidate["score"] for candidate in report["candidates"]},
        trials=tuple(record(Trial, trial) for trial in report["trials"]),
        regimes_are_alike=report["regimes_are_alike"],
        warnings=tuple(report["warnings"]),
    )


def warn_of(report: Report | None) -> None:
    if report is None:
        return
    rows = report.rows
    causes = [
        (rows.glitches, "look like glitches (gate=False keeps them)"),
        (rows.not_finite, "have a value that is not finite, or too large"),
    ]
    for count, cause in causes:
        if count:
            warnings.warn(f"left out {count} of {rows.offered} rows, which {cause}", RowsLeftOutWarning, stacklevel=3)
    if report.regimes_are_alike:
        message = "the regimes are no better than one Gaussian: regimes=True needs rows in time order"
        warnings.warn(message, UserWarning, stacklevel=3)
    for warning in report.warnings:
        warnings.warn(warning, UserWarning, stacklevel=3)
