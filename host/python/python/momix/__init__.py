"""Learn a stream's states or a Gaussian mixture in one pass and fixed memory, on one machine or a Dask cluster.

`StateDetector` and `GaussianMixture` are the scikit-learn estimators, and `Monitor` raises alarms on rows as they come.
`Summary` keeps a stream and merges with
others, and `Model` is what a summary's fit gives. Both read and write the files of the `momix` command.
"""

from ._detector import StateDetector
from ._estimator import GaussianMixture
from ._events import Event
from ._model import Model
from ._momix import __version__
from ._monitor import Monitor
from ._report import Report, RowCounts, RowsLeftOutWarning, Trial
from ._summary import Summary, summarize

__all__ = [
    "Event",
    "GaussianMixture",
    "Model",
    "Monitor",
    "Report",
    "RowCounts",
    "RowsLeftOutWarning",
    "StateDetector",
    "Summary",
    "Trial",
    "__version__",
    "summarize",
]
