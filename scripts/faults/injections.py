"""The faults. Each names the replicas that may fail their clients meanwhile; all others have to go on answering."""

from __future__ import annotations

import time
from contextlib import ExitStack
from random import Random

from faults.cluster import Cluster, Replica, wait_until
from faults.history import Outage

# Longer than a replica waits for its database, and than the database waits for a silent writer.
SILENCE_SECONDS = 6
OUTAGE_SECONDS = 1.5


def kill_a_replica(cluster: Cluster, dice: Random, outage: Outage) -> None:
    victim = choose_victim(cluster, dice, outage)
    victim.kill()
    time.sleep(OUTAGE_SECONDS)
    victim.start()


def crash_the_database(cluster: Cluster, _: Random, outage: Outage) -> None:
    outage.victims += map(str, cluster.replicas)
    cluster.database.primary.crash()
    time.sleep(OUTAGE_SECONDS)
    cluster.database.primary.start()


def restart_the_primary(cluster: Cluster, _: Random, outage: Outage) -> None:
    """Meanwhile the lagging standby is the only server that takes connections. No replica may settle for it."""
    outage.victims += map(str, cluster.replicas)
    with ExitStack() as links:
        for replica in cluster.replicas:
            links.enter_context(replica.link.severed())
        cluster.database.primary.stop()
        time.sleep(OUTAGE_SECONDS)
        cluster.database.primary.start()


def sever_a_link_to_the_database(cluster: Cluster, dice: Random, outage: Outage) -> None:
    with choose_victim(cluster, dice, outage).link.severed():
        time.sleep(OUTAGE_SECONDS)


def silence_a_link_to_the_database(cluster: Cluster, dice: Random, outage: Outage) -> None:
    with choose_victim(cluster, dice, outage).link.silent():
        time.sleep(SILENCE_SECONDS)


def restart_all_in_turn(cluster: Cluster, dice: Random, _: Outage) -> None:
    """As an upgrade does. It has no victims: not one call may fail."""
    for replica in dice.sample(cluster.replicas, len(cluster.replicas)):
        drain(replica)
        replica.start()
        replica.await_ready()
        replica.in_rotation = True


def drain(replica: Replica) -> None:
    replica.process.terminate()
    wait_until(lambda: replica.probe("/readyz")[0] != 200, f"{replica} to report that it is stopping")
    replica.in_rotation = False
    wait_until(lambda: replica.process.poll() is not None, f"{replica} to stop")
    if replica.process.returncode != 0:
        raise SystemExit(f"FAILED: {replica} answered SIGTERM with the exit status {replica.process.returncode}")


def choose_victim(cluster: Cluster, dice: Random, outage: Outage) -> Replica:
    victim = dice.choice(cluster.replicas)
    outage.victims.append(str(victim))
    return victim


FAULTS = [
    kill_a_replica,
    crash_the_database,
    restart_the_primary,
    silence_a_link_to_the_database,
    restart_all_in_turn,
    sever_a_link_to_the_database,
]
