# SPDX-License-Identifier: GPL-3.0-or-later
"""What a study is: settings, tasks that can run anywhere, and findings drawn from their results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .comparison import Comparison, Estimate, mean_of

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
    """`rows` go to the CSV file, blank where one lacks a column; `arrays` are for the plots."""

    rows: list[Row] = field(default_factory=list)
    comparisons: list[Comparison] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    arrays: dict[Any, Any] = field(default_factory=dict)
    columns: Sequence[str] | None = None  # of the CSV file, if not those of the first row


class Study(NamedTuple):
    """`defaults` are the paper's settings. `plan` raises a ValueError for ones it cannot use."""

    name: str
    title: str
    defaults: Settings
    plan: Callable[[Settings], Plan]
    analyse: Callable[[Settings, Results], Findings]
    in_paper: bool = True

    def record(self, settings: Settings, findings: Findings) -> dict[str, Any]:
        """What the summary keeps of it, once it is finished."""
        # The paper's figures apply if only the trials and the seed differ.
        with_paper = self.in_paper and all(
            settings[k] == v for k, v in self.defaults.items() if k not in ("trials", "seed")
        )
        return {
            "title": self.title,
            "settings": settings,
            "in_paper": self.in_paper,
            "papers_settings": with_paper,
            "comparisons": [each.record(with_paper=with_paper) for each in findings.comparisons],
            "notes": findings.notes,
        }


def batches(work: Callable[..., Result], settings: Settings, *arguments: Any) -> list[Task]:
    """`work(*arguments, seed, trials)` for each batch of a Monte Carlo point's trials."""
    total = settings["trials"]
    size = max(_LEAST_BATCH, -(-total // _MOST_BATCHES))
    return [
        partial(work, *arguments, settings["seed"], range(start, min(start + size, total)))
        for start in range(0, total, size)
    ]


def means(batch: Sequence[Result], key: str) -> list[Estimate]:
    """Each quantity's mean over all a point's trials, from the moments of its `batches`."""
    sums = np.sum([result[key] for result in batch], axis=0)
    return [mean_of(each) for each in sums.reshape(-1, 3)]
