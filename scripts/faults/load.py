"""The clients' threads. Writers play the workloads' stories, and readers ask about what is changing."""

from __future__ import annotations

import itertools
import random
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from faults.client import Client, Keyring, WrongAnswer
from faults.cluster import HOSTS, Cluster
from faults.history import History, Unanswered
from faults.workloads import WORKLOADS, v5

WRITERS = 4
READERS = 2
RECENT_SUBJECTS = 12
PAUSE_AFTER_FAILURE = 0.05


class Load:
    def __init__(self, cluster: Cluster, history: History) -> None:
        self._cluster, self._history, self._keyring = cluster, history, Keyring(cluster.certs)
        v5.set_up(self._client())
        self._stories = [workload(self._client()) for workload in WORKLOADS]
        self._numbers = itertools.count()
        self._stopping = threading.Event()
        self._threads = ThreadPoolExecutor(WRITERS + READERS)

    def __enter__(self) -> Load:
        steps = [self._play_a_story] * WRITERS + [self._check_a_subject] * READERS
        self._running = [self._threads.submit(self._repeat, step) for step in steps]
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        for thread in self._running:
            thread.result()

    def audit(self) -> None:
        """Asks about every subject through each host. These calls do not count as operations."""

        def through(host: str) -> None:
            client = Client(self._cluster, History(), self._keyring, self._cluster.replicas_on(host))
            for subject in self._history.subjects:
                subject.check(client, is_final=True)

        list(self._threads.map(through, HOSTS))

    def _client(self) -> Client:
        return Client(self._cluster, self._history, self._keyring)

    def _repeat(self, step: Callable[[Client], None]) -> None:
        client = self._client()
        while not self._stopping.is_set():
            try:
                step(client)
            except Unanswered:
                self._stopping.wait(PAUSE_AFTER_FAILURE)
            except WrongAnswer as wrong:
                self._history.wrong_answers.append(str(wrong))

    def _play_a_story(self, client: Client) -> None:
        random.choice(self._stories)(client, next(self._numbers))

    def _check_a_subject(self, client: Client) -> None:
        if recent := self._history.subjects[-RECENT_SUBJECTS:]:
            random.choice(recent).check(client)
        else:
            self._stopping.wait(PAUSE_AFTER_FAILURE)
