# SPDX-License-Identifier: GPL-3.0-or-later
"""What a study is: settings, tasks that can run anywhere, and findings drawn from their results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .comparison import Comparison

Settings = dict[str, Any]
Row = dict[str, Any]
Result = dict[str, NDArray[Any]]
# A task depends on its arguments alone, never on where or after which other task it runs.
Task = Callable[[], Result]
# For each point of a sweep, its tasks or their results, in order.
Plan = Mapping[Any, Sequence[Task]]
Results = Mapping[Any, Sequence[Result]]

_LEAST_BATCH, _MOST_BATCHES = 25, 200


@dataclass
class Findings:
    """`rows` go to the CSV file; `arrays` hold what only the plots need."""

    rows: list[Row]
    comparisons: list[Comparison]
    notes: list[str] = field(default_factory=list)
    arrays: dict[Any, Any] = field(default_factory=dict)
    columns: Sequence[str] | None = None  # of the CSV file, if not all


class Study(NamedTuple):
    """`defaults` are the paper's settings. `plan` raises a ValueError for ones it cannot use."""

    name: str
    title: str
    defaults: Settings
    plan: Callable[[Settings], Plan]
    analyse: Callable[[Settings, Results], Findings]
    in_paper: bool = True

    def is_papers(self, settings: Settings) -> bool:
        """Whether the paper's figures apply: only the trials and the seed may differ."""
        return self.in_paper and all(
            settings[k] == v for k, v in self.defaults.items() if k not in ("trials", "seed")
        )


def batches(work: Callable[..., Result], settings: Settings, *arguments: Any) -> list[Task]:
    """`work(*arguments, seed, trials)` for each batch of a Monte Carlo point's trials."""
    total = settings["trials"]
    size = max(_LEAST_BATCH, -(-total // _MOST_BATCHES))
    return [
        partial(work, *arguments, settings["seed"], range(start, min(start + size, total)))
        for start in range(0, total, size)
    ]


def summed(batch: Sequence[Result], key: str) -> NDArray[Any]:
    """The moments of all a point's trials, from those of its `batches`."""
    return np.asarray(np.sum([result[key] for result in batch], axis=0))
