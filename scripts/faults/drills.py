"""What else replicas need, tried on the cluster once the faults are over. Each drill says what it has shown."""

from __future__ import annotations

import re
import subprocess
from collections import Counter
from collections.abc import Sequence

from faults.client import Client, Keyring
from faults.cluster import ENVIRONMENT, HOSTS, Cluster, Replica, fletch, wait_until
from faults.history import History, Unanswered
from faults.workloads import v4
from launch import FLETCH, free_offset
from support.postgres import programs

INTERNAL_CALLS = re.compile(r'^fletch_requests_total\{route="POST /internal/.* (\d+)$', re.MULTILINE)


def require(holds: bool, complaint: str) -> None:
    if not holds:
        raise SystemExit(f"FAILED: {complaint}")


def client_of(cluster: Cluster, replicas: Sequence[Replica] = ()) -> Client:
    return Client(cluster, History(), Keyring(cluster.certs), replicas)


def core_services_are_listed_once(cluster: Cluster) -> str:
    entries = client_of(cluster).call("list", "sysop", "GET /serviceregistry/mgmt")["data"]
    listed = Counter(
        (each["provider"]["systemName"], each["serviceDefinition"]["serviceDefinition"]) for each in entries
    )
    is_once = listed["orchestrator", "orchestration-service"] == 1 and max(listed.values()) == 1
    require(is_once, f"listed: {listed.most_common(5)}")
    return "Replicas that started together, and again and again, are listed once."


def load_spreads(cluster: Cluster) -> str:
    def calls(replica: Replica) -> int:
        return sum(map(int, INTERNAL_CALLS.findall(replica.probe("/metrics")[1])))

    client, asked = client_of(cluster, cluster.replicas_on(HOSTS[0])), 200
    v4.grant(client, v4.add_system(client, "spreader"), v4.register(client, "spread"))
    services = ["service-registry", "authorization-control", "token-generation"]
    before = {replica: calls(replica) for service in services for replica in cluster.replicas_of(service)}
    for _ in range(asked):
        v4.orchestrate(client, "spreader", "spread")
    shares = [calls(replica) - count for replica, count in before.items()]
    require(min(shares) >= asked // 4, f"the replicas' shares of {asked} calls are {shares}")
    return f"Of {asked} orchestrations on one connection, each replica behind it got {min(shares)} to {max(shares)}."


def replicas_notice_a_restore(cluster: Cluster) -> str:
    """With the commands of docs/backup.md."""

    def offered() -> list[str]:
        services = ["revoked-since", "granted-since"]
        return [service for service in services for _ in range(8) if v4.orchestrate(client, "restorer", service)]

    client, dump, url = client_of(cluster), cluster.folder / "dump.sql", cluster.database.url_with_password()
    consumer = v4.add_system(client, "restorer")
    rule = v4.grant(client, consumer, v4.register(client, "revoked-since"))
    subprocess.run([programs() / "pg_dump", "--clean", "--if-exists", "--no-owner", "--file", dump, url], check=True)
    v4.revoke(client, rule)
    v4.grant(client, consumer, v4.register(client, "granted-since"))
    require(offered() == ["granted-since"] * 8, "the writes after the dump did not take effect")

    restore = ["--single-transaction", "--set", "ON_ERROR_STOP=1", "--command", "LOCK write_counter"]
    subprocess.run([programs() / "psql", *restore, "--file", str(dump), url], check=True, stdout=subprocess.DEVNULL)
    require(offered() == ["revoked-since"] * 8, "a replica answers from before the restore")
    v4.grant(client, consumer, v4.register(client, "granted-since"))
    require(len(offered()) == 16, "a write after the restore did not take effect")
    return "Running replicas answer from a restored dump at once, and take writes again."


def the_database_is_verified(cluster: Cluster) -> str:
    other, url = cluster.folder / "other", cluster.database.url(cluster.database.primary.port)
    fletch("secrets", "folders", other, "--data", other)
    wrong = {
        "certificate verify failed": f"{url}&sslrootcert={other / 'certs/ca.pem'}",
        "does not match host name": f"{url}&host=elsewhere.invalid&hostaddr=127.0.0.1",
    }
    for reason, url in wrong.items():
        command = [str(FLETCH), "up", f"--data={other}", f"--port-offset={free_offset()}", f"--database-url={url}"]
        said = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=60).stderr
        require(reason in said, f"expected '{reason}', but fletch said: {said}")
    return "A database with another issuer's certificate, or another host's, is refused."


def await_unready(replica: Replica, reason: str) -> None:
    wait_until(lambda: reason in replica.probe("/readyz")[1], f"{replica} to report '{reason}'")
    require("fletch_database_writable 0" in replica.probe("/metrics")[1], f"the metrics of {replica} show no fault")


def the_password_is_rotated(cluster: Cluster) -> str:
    password = cluster.database.change_password()
    await_unready(cluster.replicas[0], "the password is wrong")
    cluster.database.password_file.write_text(password)
    cluster.await_ready()
    v4.add_system(client_of(cluster), "rotated")
    return "A replica reports a wrong password, and all take the new one from its file without a restart."


def a_read_only_primary_is_refused(cluster: Cluster) -> str:
    """As when a failover fences the old primary. The connections stay open. This leaves the cluster out of service."""
    cluster.database.primary.execute("ALTER SYSTEM SET default_transaction_read_only = on", "SELECT pg_reload_conf()")
    await_unready(cluster.replicas_of("orchestration")[0], "read-only")
    try:
        v4.orchestrate(client_of(cluster), "spreader", "spread")
    except Unanswered:
        return "A primary that has become read-only decides nothing."
    raise SystemExit("FAILED: a replica has decided from a read-only server")


ALL = [
    core_services_are_listed_once,
    load_spreads,
    replicas_notice_a_restore,
    the_database_is_verified,
    the_password_is_rotated,
    a_read_only_primary_is_refused,
]
