# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a study's or a sweep's tasks, keeping each result so that it can resume."""

import threading
from collections.abc import Callable

from .folder import Checkpoints
from .study import Plan, Result, Results
from .workers import Runner


class Tasks:
    """The tasks of a plan. Results are put together in the plan's order, however they arrive."""

    def __init__(self, plan: Plan, checkpoints: Checkpoints) -> None:
        self._plan, self._checkpoints = plan, checkpoints
        self.tasks = [task for tasks in plan.values() for task in tasks]
        stored = ((number, checkpoints.load(number)) for number in range(len(self.tasks)))
        self.done: dict[int, Result] = {n: result for n, result in stored if result is not None}

    def run(
        self, runner: Runner, stop: threading.Event, tick: Callable[[], None]
    ) -> Results | None:
        """None if `stop` was set before the end."""
        left = {number: task for number, task in enumerate(self.tasks) if number not in self.done}
        for number, result in runner(left, stop):
            self._checkpoints.save(number, result)
            self.done[number] = result
            tick()
        if len(self.done) < len(self.tasks):
            return None
        in_order = (self.done[number] for number in range(len(self.tasks)))
        return {point: [next(in_order) for _ in tasks] for point, tasks in self._plan.items()}
