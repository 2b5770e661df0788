"""What a task's tables and plots are made with. Subclass `View`, and name it in the `Task`."""

from ssfw._core.base.layout import (
    count as count,
    printable as printable,
    significant as significant,
    to_precision as to_precision,
)
from ssfw._core.results.axes import (
    intervals as intervals,
    panels as panels,
    plain_log_labels as plain_log_labels,
)
from ssfw._core.results.cells import detail as detail, settings as settings
from ssfw._core.results.rows import (
    elasticity_width as elasticity_width,
    grouped as grouped,
    half_width as half_width,
)
from ssfw._core.results.view import TextTable as TextTable, View as View

__all__ = [name for name in dir() if not name.startswith("_")]
