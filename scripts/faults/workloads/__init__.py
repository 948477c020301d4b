"""What the clients do, in a module for each kind.

A workload sets itself up before any fault, and returns its story. That is played over and over, each time with a new
number to make names from. A story records its subjects in the client's history, and ends at its first failed call, so
it never repeats a write whose outcome is unknown. For an answer that is wrong by itself, it raises `WrongAnswer`.
"""

from __future__ import annotations

from collections.abc import Callable

from faults.client import Client
from faults.workloads import (
    inventory,
    v4_events,
    v4_neighbours,
    v4_registrations,
    v4_rules,
    v4_subscriptions,
    v5_logins,
    v5_policies,
    v5_pulls,
    v5_pushes,
    v5_tokens,
)

WORKLOADS: list[Callable[[Client], Callable[[Client, int], None]]] = [
    inventory.workload,
    v4_events.workload,
    v4_neighbours.workload,
    v4_registrations.workload,
    v4_rules.workload,
    v4_subscriptions.workload,
    v5_logins.workload,
    v5_policies.workload,
    v5_pulls.workload,
    v5_pushes.workload,
    v5_tokens.workload,
]
