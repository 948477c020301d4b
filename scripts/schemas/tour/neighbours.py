"""Between clouds: `plant` shares its pump with `north`, through the gateways."""

from __future__ import annotations

import json
from typing import Any

from schemas.clouds import NEIGHBOUR
from schemas.tour.guide import Guide, Json
from schemas.tour.v4 import PANEL, QUERY, ids_of

NORTH: Json = {"name": "north", "operator": "acme"}
PLANT = {"name": "plant", "operator": "acme"}


def walk(call: Guide, entry: Any) -> None:
    north = call("POST /gatekeeper/mgmt/neighbours", json.loads(call.clouds.north.card()))["id"]
    call("GET /gatekeeper/cloud/{operator}/{name}", **NORTH)
    rules(call, [north, records(call)], entry)
    negotiation(call, entry)


def records(call: Guide) -> int:
    """Gives the id of a cloud that is not paired."""
    relay = {"address": "127.0.0.1", "port": "#", "type": "GENERAL_RELAY", "secure": False}
    kept, doomed = (call("POST /gatekeeper/mgmt/relays", [relay])["data"][0] for _ in range(2))
    spare = call("POST /gatekeeper/mgmt/relays", [relay | {"type": "GATEWAY_RELAY", "exclusive": True}])["data"][0]
    call("GET /gatekeeper/mgmt/relays/{id}", id=kept["id"])
    call("GET /gatekeeper/mgmt/relays/{address}/{port}", address=kept["address"], port=kept["port"])
    call("PUT /gatekeeper/mgmt/relays/{id}", relay, id=kept["id"])
    call("DELETE /gatekeeper/mgmt/relays/{id}", id=doomed["id"])

    cloud = {
        "name": "spare#",
        "operator": "acme",
        "secure": False,
        "neighbor": False,
        "gatekeeperRelayIds": [kept["id"]],
    }
    kept, doomed = (call("POST /gatekeeper/mgmt/clouds", [cloud])["data"][0] for _ in range(2))
    call("GET /gatekeeper/mgmt/clouds/{id}", id=kept["id"])
    call("PUT /gatekeeper/mgmt/clouds/{id}", cloud, id=kept["id"])
    call("POST /gatekeeper/mgmt/clouds/assign", {"cloudId": kept["id"], "gatewayRelayIds": [spare["id"]]})
    call("DELETE /gatekeeper/mgmt/clouds/{id}", id=doomed["id"])
    call.change("/gatekeeper/mgmt/changes", [{"neighbour": {"name": "spare#.acme", "secure": False, "asked": False}}])
    return int(kept["id"])


def rules(call: Guide, clouds: list[int], entry: Any) -> None:
    provider, service, interface = ids_of(entry)
    grant = {"providerIdList": [provider], "serviceDefinitionIdList": [service], "interfaceIdList": [interface]}
    kept, doomed = (
        call("POST /authorization/mgmt/intercloud", grant | {"cloudId": cloud})["data"][0]["id"] for cloud in clouds
    )
    call("GET /authorization/mgmt/intercloud/{id}", id=kept)
    call("DELETE /authorization/mgmt/intercloud/{id}", id=doomed)
    candidates = [{"id": provider, "idList": [interface]}]
    question = {"cloud": NORTH, "serviceDefinitionId": service, "providerIdsWithInterfaceIds": candidates}
    call("POST /authorization/intercloud/check", question)


def negotiation(call: Guide, entry: Any) -> None:
    provider, service, _ = ids_of(entry)
    request = {"requesterSystem": PANEL, "requestedService": QUERY, "negotiationFlags": {"matchmaking": True}}
    call("POST /gatekeeper/neighbour/greet", by=NEIGHBOUR)
    call("POST /gatekeeper/neighbour/poll", request, by=NEIGHBOUR)
    call("POST /gatekeeper/neighbour/negotiate", request, by=NEIGHBOUR)
    withdrawal = {"requesterSystem": PANEL, "providerId": provider, "serviceDefinitionId": service}
    call("POST /gatekeeper/neighbour/withdraw", withdrawal, by=NEIGHBOUR)

    call("POST /gatekeeper/collect_access_types", [PLANT])
    call("POST /gatekeeper/init_multi_gsd", {"requestedServices": [QUERY], "preferredClouds": [PLANT]})
    plant = call("POST /gatekeeper/init_gsd", {"requestedService": QUERY})["results"][0]["providerCloud"]["id"]
    call("POST /gatekeeper/init_icn", request | {"targetCloudId": plant})
    tunnel = call("GET /gateway/mgmt/sessions")["data"][0]
    call("POST /gateway/mgmt/sessions/close", {"queueId": tunnel["queueId"]})
    call("POST /gateway/close_sessions", [tunnel["consumerServerSocketPort"]])
