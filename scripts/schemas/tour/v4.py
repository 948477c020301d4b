"""Arrowhead 4.6 within one cloud, where `panel` consumes `flow-rate` from `pump`."""

from __future__ import annotations

from typing import Any

from schemas.tour.guide import Guide, Json

INTERFACE = "HTTP-SECURE-JSON"
LATER = "2099-01-01T00:00:00Z"
PAGE: Json = {"page": 0, "item_per_page": 10, "direction": "DESC", "sort_field": "id"}
PANEL: Json = {"systemName": "panel", "address": "127.0.0.1", "port": 9000}
PUMP: Json = {"systemName": "pump", "address": "127.0.0.1", "port": 9001}
QUERY = {"serviceDefinitionRequirement": "flow-rate", "interfaceRequirements": [INTERFACE], "minVersionRequirement": 1}


def walk(call: Guide) -> Any:
    """Gives the pump's registry entry."""
    pump = PUMP | {"authenticationInfo": call.clouds.plant.identities.public_key("pump"), "metadata": {"hall": "3"}}
    form = {"serviceDefinition": "flow-rate", "providerSystem": pump, "serviceUri": "/flow", "version": 2}
    form |= {"interfaces": [INTERFACE], "secure": "TOKEN", "endOfValidity": LATER, "metadata": {"unit": "l/min"}}
    entry = call("POST /serviceregistry/register", form, by="pump")
    panel = call("POST /serviceregistry/register-system", PANEL, by="panel")["id"]
    require_confinement(call)
    registry(call, form, entry)
    authorization(call, panel, pump, entry)
    certificates(call)
    stores(call, panel)
    orchestration(call, panel, entry)
    events(call, panel)
    by_names(call, form)
    return entry


def require_confinement(call: Guide) -> None:
    """Shows that the hook is in place before anything is generated, with a loopback address that it replaces."""
    system = call("POST /serviceregistry/mgmt/systems", PANEL | {"systemName": "spare#", "address": "127.9.9.9"})
    if system["address"] != "127.0.0.1":
        raise SystemExit("the hook that keeps addresses on loopback has not run")


def registry(call: Guide, form: Json, entry: Any) -> None:
    call("POST /serviceregistry/query", QUERY, by="orchestrator")
    call("POST /serviceregistry/query/multi", {"forms": [QUERY | {"pingProviders": True}]})
    call("POST /serviceregistry/query/system", PANEL)
    call("POST /serviceregistry/query/definition", ["flow-rate"])
    call("GET /serviceregistry/query/system/{id}", id=entry["provider"]["id"])
    call("GET /serviceregistry/query/provider/{id}", id=entry["provider"]["id"])
    call("GET /serviceregistry/pull-config", by="orchestrator")
    call("GET /serviceregistry/mgmt/servicedef/{name}", name="flow-rate")
    call("GET /serviceregistry/mgmt/logs", **PAGE)

    spare = call("POST /serviceregistry/register", form | {"serviceDefinition": "spare#"}, by="pump")
    service = spare["serviceDefinition"]["serviceDefinition"]
    offered: Json = {"service_definition": service, "service_uri": "/flow"}
    call("DELETE /serviceregistry/unregister", by="pump", **in_query(PUMP), **offered)
    valve: Json = PANEL | {"systemName": "valve"}
    call("POST /serviceregistry/register-system", valve, by="valve")
    call("DELETE /serviceregistry/unregister-system", by="valve", **in_query(valve))

    for path, record in {
        "/serviceregistry/mgmt": form | {"serviceDefinition": "spare#"},
        "/serviceregistry/mgmt/systems": PUMP | {"systemName": "spare#", "metadata": {"hall": "4"}},
        "/serviceregistry/mgmt/services": {"serviceDefinition": "spare#"},
        "/serviceregistry/mgmt/interfaces": {"interfaceName": "HTTP-SECURE-SPARE#"},
    }.items():
        kept, doomed = (call(f"POST {path}", record)["id"] for _ in range(2))
        call(f"GET {path}", **PAGE)
        call(f"GET {path}/{{id}}", id=kept)
        call(f"PUT {path}/{{id}}", record, id=kept)
        call(f"PATCH {path}/{{id}}", record, id=kept)
        call(f"DELETE {path}/{{id}}", id=doomed)


def authorization(call: Guide, panel: int, pump: Json, entry: Any) -> None:
    provider, service, interface = ids_of(entry)
    grant = {"providerIds": [provider], "serviceDefinitionIds": [service], "interfaceIds": [interface]}
    kept, doomed = (
        call("POST /authorization/mgmt/intracloud", grant | {"consumerId": consumer})["data"][0]["id"]
        for consumer in (panel, provider)
    )
    call("POST /authorization/mgmt/intracloud/batch", [grant | {"consumerId": panel}])
    call("GET /authorization/mgmt/intracloud/{id}", id=kept)
    call("DELETE /authorization/mgmt/intracloud/{id}", id=doomed)
    candidates = [{"id": provider, "idList": [interface]}]
    question = {"consumer": PANEL, "serviceDefinitionId": service, "providerIdsWithInterfaceIds": candidates}
    call("POST /authorization/intracloud/check", question)
    call("POST /authorization/subscription/check", {"consumer": PANEL, "publishers": [PUMP]})
    recipient = {"provider": pump, "serviceInterfaces": [INTERFACE], "tokenDuration": "60"}
    order = {"consumer": PANEL, "service": "flow-rate", "providers": [recipient]}
    call("POST /authorization/token", order)
    call("POST /authorization/token/multi", [order])


def certificates(call: Guide) -> None:
    path, successor = "/authorization/mgmt/certificates", {"name": "stolen", "key": "b" * 64}
    call(f"POST {path}/revoked", {"name": "stolen", "keys": ["a" * 64]})
    call(f"POST {path}/successors", successor)
    call(f"POST {path}/signed", [{"at": LATER, "action": "renewed", "holder": successor, "detail": "a new key"}])
    call("DELETE /authorization/mgmt/owned", name="stolen")


def stores(call: Guide, panel: int) -> None:
    wanted = {"consumerSystemId": panel, "serviceDefinitionName": "flow-rate", "serviceInterfaceName": INTERFACE}
    abroad = {"providerSystem": PUMP | {"systemName": "spare#"}, "cloud": {"name": "north", "operator": "acme"}}
    kept, doomed = (
        call("POST /orchestrator/mgmt/store", [wanted | provider | {"attribute": {"role": "main"}}])["data"][0]["id"]
        for provider in ({"providerSystem": PUMP, "priority": 1}, abroad | {"priority": 2})
    )
    call("GET /orchestrator/mgmt/store/{id}", id=kept)
    call("POST /orchestrator/mgmt/store/all_by_consumer", wanted, **PAGE)
    call("POST /orchestrator/mgmt/store/modify_priorities", {"priorityMap": {str(kept): 1, str(doomed): 2}})
    call("DELETE /orchestrator/mgmt/store/{id}", id=doomed)

    rule = {"consumerSystem": {"systemName": "panel"}, "providerSystem": {"metadata": {"hall": "3"}}, "priority": 1}
    rule |= {"serviceDefinitionName": "flow-rate", "serviceInterfaceName": INTERFACE}
    for path in ("/orchestrator/mgmt/store/flexible", "/orchestrator/store/flexible"):
        call(f"DELETE {path}/{{id}}", id=call(f"POST {path}", [rule, rule])["data"][0]["id"])


def orchestration(call: Guide, panel: int, entry: Any) -> None:
    form = {"requesterSystem": PANEL, "requestedService": QUERY, "preferredProviders": [{"providerSystem": PUMP}]}
    dynamic = form | {"orchestrationFlags": {"overrideStore": True}}
    measured = form | {"orchestrationFlags": {"overrideStore": True, "enableQoS": True, "matchmaking": True}}
    measured |= {"qosRequirements": {"qosMaxRespTimeThreshold": "1000"}, "commands": {"qosExclusivity": "1"}}
    for each in (form, dynamic, measured):
        call("POST /orchestrator/orchestration", each, by="panel")
    call("POST /orchestrator/orchestration-by-proxy", dynamic)
    call("GET /orchestrator/orchestration/{id}", id=panel)
    call("GET /orchestrator/mgmt/token-lifetime")
    for consumer in (PANEL, PUMP):
        call("POST /orchestrator/mgmt/why", dynamic | {"requesterSystem": consumer})

    other = call("POST /serviceregistry/mgmt/services", {"serviceDefinition": "spare#"})
    result = {"provider": entry["provider"], "service": other, "metadata": {"QoSCalculatedServiceTimeFrame": "600"}}
    call("POST /orchestrator/qos_temporary_lock", {"requester": PANEL, "orList": [result]})
    call("POST /orchestrator/qos_reservations", {"requester": PANEL, "orList": [result], "selected": result})


def events(call: Guide, panel: int) -> None:
    wish: Json = {"eventType": "OVERFLOW", "subscriberSystem": PANEL, "notifyUri": "/notify", "sources": [PUMP]}
    wish |= {"filterMetaData": {"hall": "3"}, "matchMetaData": True, "endDate": LATER}
    for kind in ("OVERFLOW", "SPARE#", "LEAK"):
        call("POST /eventhandler/subscribe", wish | {"eventType": kind}, by="panel")
    event = {"eventType": "OVERFLOW", "source": PUMP, "payload": "12", "metaData": {"hall": "3"}}
    call("POST /eventhandler/publish", event, by="pump")
    call("GET /eventhandler/mgmt/queues")
    call("POST /eventhandler/mgmt/why", {"subscriberSystem": PANEL, "eventType": "OVERFLOW"})
    call("POST /eventhandler/publish/authupdate", {"eventType": "SUBSCRIBER_AUTH_UPDATE", "payload": str(panel)})
    kept, doomed, _ = (each["id"] for each in call("GET /eventhandler/mgmt/subscriptions")["data"])
    call("GET /eventhandler/mgmt/subscriptions/{id}", id=kept)
    call("PUT /eventhandler/mgmt/subscriptions/{id}", wish | {"sources": []}, id=kept)
    call("DELETE /eventhandler/mgmt/subscriptions/{id}", id=doomed)
    call("DELETE /eventhandler/unsubscribe", by="panel", event_type="LEAK", **in_query(PANEL))


def by_names(call: Guide, form: Json) -> None:
    """Tours the routes of `fletch allow`, `revoke`, `remove` and `apply`."""
    gauge, pump = "gauge@127.0.0.1:9000", "pump@127.0.0.1:9001"
    system = {"system": PANEL | {"systemName": "gauge"}, "nameIsTaken": False}
    offer = form | {"providerSystem": PUMP, "serviceDefinition": "spare#"}
    records: list[Json] = [{"v4System": system}, {"v4Definition": "spare#"}, {"v4Service": offer}]
    call.change("/serviceregistry/mgmt/changes", [*records, {"v4Interface": INTERFACE}])
    access = {"consumer": gauge, "provider": pump, "service": "flow-rate", "interfaces": [INTERFACE]}
    revocation = {"name": "lost", "keys": ["c" * 64], "wholeName": True, "successors": ["d" * 64]}
    call.change("/authorization/mgmt/changes", [{"rule": access}, {"revocation": revocation}])
    providers = [{"provider": pump, "attributes": {"role": "main"}}]
    store_list = {"consumer": gauge, "service": "flow-rate", "interface": INTERFACE, "providers": providers}
    call.change("/orchestrator/mgmt/changes", [{"storeList": store_list}])
    subscription = {"eventType": "spare#", "subscriberSystem": PUMP, "notifyUri": "/notify"}
    call.change("/eventhandler/mgmt/changes", [{"subscription": {"subscription": subscription, "hasKey": False}}])
    call("POST /authorization/mgmt/access/revoke", access)
    call("POST /authorization/mgmt/access/allow", access)
    call("POST /orchestrator/mgmt/access/revoke", access)
    call("POST /orchestrator/mgmt/access/remove-system", {"system": gauge})


def in_query(system: Json) -> Json:
    """Returns a system as a query string names it."""
    return {"system_name": system["systemName"], "address": system["address"], "port": system["port"]}


def ids_of(entry: Any) -> tuple[int, int, int]:
    """Those of its provider, its service definition and its interface."""
    return entry["provider"]["id"], entry["serviceDefinition"]["id"], entry["interfaces"][0]["id"]
