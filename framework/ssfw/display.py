"""What a task's tables and plots are made with. Subclass `View`, and name it in the `Task`."""

from ssfw._core.base.layout import count, printable, significant, to_precision
from ssfw._core.results.axes import intervals, panels, plain_log_labels
from ssfw._core.results.cells import detail, settings
from ssfw._core.results.rows import elasticity_width, grouped, half_width
from ssfw._core.results.view import TextTable, View

__all__ = [
    "TextTable",
    "View",
    "count",
    "detail",
    "elasticity_width",
    "grouped",
    "half_width",
    "intervals",
    "panels",
    "plain_log_labels",
    "printable",
    "settings",
    "significant",
    "to_precision",
]
