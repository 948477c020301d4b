"""The inventory in both generations, where the members with `kind=dial` consume `level` from those with `kind=tank`."""

from __future__ import annotations

from schemas.tour.guide import Guide, Json

LATER = "2099-01-01T00:00:00Z"
ACCESS: Json = {"consumers": "kind=dial", "providers": "kind=tank", "service": "level", "same": ["hall"]}


def walk(call: Guide) -> None:
    for management in ("/authorization/mgmt", "/consumerauthorization/authorization/mgmt"):
        members(call, f"{management}/inventory")
        by_labels(call, f"{management}/access")
    explanations(call)


def members(call: Guide, path: str) -> None:
    dial = {"name": "dial", "labels": {"kind": "dial", "hall": "1"}, "role": "system", "until": LATER}
    tank = {"name": "tank", "labels": {"kind": "tank", "hall": "1"}, "provides": ["level"]}
    people = [{"name": "auditor#", "role": "viewer"}, {"name": "visitor", "labels": {"hall": "2"}}]
    permits = [ACCESS | {"until": LATER}, ACCESS | {"consumers": "visitor", "operation": "read"}]
    check = ACCESS | {"service": "spare#", "expect": "refused"}
    call(f"POST {path}", {"members": [dial, tank, *people], "permits": permits, "checks": [check]})
    removals = {"removeMembers": ["tank"], "removePermits": [ACCESS], "removeChecks": [check]}
    call(f"POST {path}", removals | {"dryRun": True})
    call(f"POST {path}/labels", {"members": "kind=tank", "set": {"line": "#"}, "remove": ["spare"]})
    call(f"GET {path}/members")
    call(f"GET {path}/members", selector="kind=tank,hall=1")
    call(f"GET {path}/permits")
    call(f"DELETE {path}/members/{{name}}", name="visitor")


def by_labels(call: Guide, path: str) -> None:
    """Tours `fletch allow` and `revoke` where they write and end a permit."""
    access = {"consumer": "kind=dial", "provider": "kind=tank", "service": "pressure", "same": ["hall"]}
    permit = call(f"POST {path}/allow", access | {"seconds": 3600})["permit"]
    if permit["pairs"] != 1 or not permit["until"]:
        raise SystemExit(f"the tour's permit at {path} should admit one pair and have an end: {permit}")
    call(f"POST {path}/revoke", access)


def explanations(call: Guide) -> None:
    """Asks `why` about a member that a permit admits, since only that answer has the field `permit`."""
    tank = {"systemName": "tank", "address": "127.0.0.1", "port": 9002}
    offer = {"serviceDefinition": "level", "providerSystem": tank, "serviceUri": "/level", "secure": "CERTIFICATE"}
    call("POST /serviceregistry/register", offer | {"interfaces": ["HTTP-SECURE-JSON"]}, by="tank")
    form = {
        "requesterSystem": tank | {"systemName": "dial"},
        "requestedService": {"serviceDefinitionRequirement": "level"},
        "orchestrationFlags": {"overrideStore": True},
    }
    candidates = call("POST /orchestrator/mgmt/why", form)["candidates"]
    if not any(each.get("permit") for each in candidates):
        raise SystemExit(f"the tour's permit explains no offer: {candidates}")
