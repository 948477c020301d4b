"""Arrowhead 5, where `Display` consumes `bakeTime` from `Oven`."""

from __future__ import annotations

from schemas.tour.guide import Guide, Json

LATER = "2099-01-01T00:00:00Z"
PAGE = {"pagination": {"page": 0, "size": 10, "direction": "ASC"}}
DYNAMIC, SIMPLE_STORE = 8441, 8465
BAKE_TIME = {"provider": "Oven", "targetType": "SERVICE_DEF", "target": "bakeTime"}
INSTANCE_ID = "Oven|bakeTime|1.0.0"


def walk(call: Guide) -> None:
    for system in ("serviceregistry", "consumerauthorization", "serviceorchestration", "authentication"):
        call(f"GET /{system}/general/mgmt/get-config", keys=["server.port", "max.page.size"])
        call(f"POST /{system}/general/mgmt/logs", PAGE | {"severity": "INFO", "to": LATER})
    hosts(call)
    services(call)
    policies(call)
    tokens(call)
    store_and_locks(call)
    for port in (DYNAMIC, SIMPLE_STORE):
        orchestration(call, port)
    identities(call)
    by_names(call)


def hosts(call: Guide) -> None:
    device = {"name": "RACK", "addresses": ["127.0.0.2"], "metadata": {"place": {"floor": 1}}}
    system = {"addresses": ["127.0.0.1"], "version": "1.0.0", "deviceName": "RACK", "metadata": {"floor": 1}}
    lookup = PAGE | {"addressType": "IPV4", "metadataRequirementList": [{"floor": {"op": "LESS_THAN", "value": 9}}, {}]}
    for name in ("RACK", "RACK", "SPARE_#", "SHELF"):
        call("POST /serviceregistry/device-discovery/register", device | {"name": name})
    for name in ("Oven", "Display", "Kettle"):
        call("POST /serviceregistry/system-discovery/register", system, by=name)
    # Only metadata that a manager has written counts in the policy on `bakeTime`.
    call("PUT /serviceregistry/mgmt/systems", {"systems": [system | {"name": "Display"}]})
    call("POST /serviceregistry/device-discovery/lookup", {"deviceNames": ["RACK"]})
    call("POST /serviceregistry/system-discovery/lookup", lookup, verbose=True)
    call("DELETE /serviceregistry/device-discovery/revoke/{name}", name="SHELF")
    call("DELETE /serviceregistry/system-discovery/revoke", by="Kettle")
    for kind, record in {"devices": device | {"name": "SPARE_#"}, "systems": system | {"name": "Spare#"}}.items():
        path = f"/serviceregistry/mgmt/{kind}"
        kept, doomed = (call(f"POST {path}", {kind: [record]})["entries"][0]["name"] for _ in range(2))
        call(f"PUT {path}", {kind: [record | {"name": kept}]})
        call(f"POST {path}/query", lookup)
        call(f"DELETE {path}", names=[doomed])


def services(call: Guide) -> None:
    properties = {"accessAddresses": ["127.0.0.1"], "accessPort": 9000, "basePath": "/api"}
    interface = {"templateName": "generic_https", "policy": "TIME_LIMITED_TOKEN_AUTH", "properties": properties}
    offer = {"version": "1.0.0", "expiresAt": LATER, "metadata": {"allowExclusivity": 60}, "interfaces": [interface]}
    spare = offer | {"systemName": "Oven", "serviceDefinitionName": "spare#"}
    lookup = PAGE | {"providerNames": ["Oven"], "versions": ["1.0.0"], "metadataRequirementsList": [offer["metadata"]]}
    path = "/serviceregistry/service-discovery"
    call(f"POST {path}/register", offer | {"serviceDefinitionName": "bakeTime"}, by="Oven")
    call(f"POST {path}/lookup", lookup, verbose=True)
    doomed = call(f"POST {path}/register", spare, by="Oven")["instanceId"]
    call(f"DELETE {path}/revoke/{{instanceId}}", by="Oven", instanceId=doomed)

    path = "/serviceregistry/mgmt/service-instances"
    kept, doomed = (call(f"POST {path}", {"instances": [spare]})["entries"][0]["instanceId"] for _ in range(2))
    call(f"PUT {path}", {"instances": [offer | {"instanceId": kept}]})
    call(f"POST {path}/query", lookup)
    call(f"DELETE {path}", serviceInstances=[doomed])

    rule = {"name": "unit", "mandatory": True, "validator": "MINMAX", "validatorParams": ["1", "247"]}
    template = {"name": "spare_#", "protocol": "tcp", "propertyRequirements": [rule]}
    for path, form in {
        "/serviceregistry/mgmt/service-definitions": {"serviceDefinitionNames": ["spare#"]},
        "/serviceregistry/mgmt/interface-templates": {"interfaceTemplates": [template]},
    }.items():
        call(f"DELETE {path}", names=[call(f"POST {path}", form)["entries"][0]["name"]])


def policies(call: Guide) -> None:
    path = "/consumerauthorization/authorization"
    by_metadata = {"policyType": "SYS_METADATA", "policyMetadataRequirement": {"floor": 1}}
    policy: Json = BAKE_TIME | {"description": "For displays"}
    policy |= {"defaultPolicy": {"policyType": "WHITELIST", "policyList": ["Display"]}}
    policy |= {"scopedPolicies": {"read": by_metadata}}
    spare, permission = policy | {"target": "spare#"}, BAKE_TIME | {"consumer": "Display", "scope": "read"}
    call(f"POST {path}/grant", policy, by="Oven")
    call(f"POST {path}/lookup", {"targetNames": ["bakeTime"], "targetType": "SERVICE_DEF"}, by="Oven")
    call(f"POST {path}/verify", permission, by="Oven")
    doomed = call(f"POST {path}/grant", spare, by="Oven")["instanceId"]
    call(f"DELETE {path}/revoke/{{instanceId}}", by="Oven", instanceId=doomed)

    doomed = call(f"POST {path}/mgmt/grant", {"list": [spare]})["entries"][0]["instanceId"]
    call(f"PUT {path}/mgmt/policies", {"list": [spare]})
    call(f"POST {path}/mgmt/query", PAGE | {"level": "MGMT", "providers": ["Oven"]})
    call(f"POST {path}/mgmt/check", {"list": [permission]})
    call(f"POST {path}/mgmt/admit", permission | {"target": "grill"})
    call(f"POST {path}/mgmt/exclude", permission | {"target": "grill"})
    call(f"DELETE {path}/mgmt/revoke", instanceIds=[doomed])


def tokens(call: Guide) -> None:
    path = "/consumerauthorization/authorization-token"
    key = {"systemName": "Oven", "key": "sixteen letters.", "algorithm": "AES/CBC/PKCS5Padding"}
    wish = BAKE_TIME | {"consumer": "Display", "tokenVariant": "USAGE_LIMITED_TOKEN_AUTH", "usageLimit": 5}
    signed = wish | {"tokenVariant": "RSA_SHA256_JSON_WEB_TOKEN_AUTH", "expiresAt": LATER, "scope": "read"}
    token = call(f"POST {path}/generate", wish, by="Display")["token"]
    call(f"GET {path}/verify/{{token}}", by="Oven", token=token)
    call(f"GET {path}/token/verify/{{token}}", by="Oven", token=token)
    call(f"POST {path}/encryption-key", key, by="Oven")
    call(f"DELETE {path}/encryption-key", by="Oven")

    path = "/consumerauthorization/authorization/mgmt/token"
    call(f"POST {path}/encryption-key", {"list": [key]})
    doomed = call(f"POST {path}/generate", {"list": [wish, signed]})["entries"][0]["tokenReference"]
    call(f"POST {path}/query", PAGE | {"provider": "Oven"})
    call(f"DELETE {path}/revoke", tokenReferences=[doomed])
    call("DELETE /consumerauthorization/authorization/mgmt/owned", name="Stolen", kind="token")
    call(f"DELETE {path}/encryption-key", systemNames=["Oven"])


def store_and_locks(call: Guide) -> None:
    path = "/serviceorchestration/orchestration/mgmt/simple-store"
    kept, doomed = (
        call(f"POST {path}/create", {"candidates": [rule | {"serviceInstanceId": INSTANCE_ID}]})["entries"][0]["id"]
        for rule in ({"consumer": "Display", "priority": 1}, {"consumer": "Spare#", "priority": 2})
    )
    call(f"POST {path}/query", PAGE | {"consumerNames": ["Display"], "minPriority": 1})
    call(f"PUT {path}/modify-priorities", {kept: 3})
    call(f"POST {path}/modify-priorities", {kept: 4})
    call(f"DELETE {path}/remove", uuids=[doomed])
    call(f"DELETE {path}/query", uuids=[doomed])

    path = "/serviceorchestration/orchestration/mgmt/lock"
    lock = {"serviceInstanceId": "Oven|spare#|1.0.0", "owner": "Display", "expiresAt": LATER}
    _, doomed = (call(f"POST {path}/create", {"locks": [lock]})["entries"][0]["serviceInstanceId"] for _ in range(2))
    call(f"POST {path}/query", PAGE | {"owners": ["Display"]})
    call(f"DELETE {path}/remove/{{owner}}", owner="Display", instanceIds=[doomed])


def orchestration(call: Guide, port: int) -> None:
    path = "/serviceorchestration/orchestration"
    needs = {"serviceDefinition": "bakeTime", "operations": ["read"], "preferredProviders": ["Oven"]}
    pull = {"serviceRequirement": needs, "orchestrationFlags": {"MATCHMAKING": True}, "exclusivityDuration": 1}
    destination = {"address": "127.0.0.1", "port": "9000", "method": "POST", "path": "/notify"}
    wish = {"orchestrationRequest": pull, "notifyInterface": {"protocol": "HTTP", "properties": destination}}
    wish |= {"duration": 3600}
    call(f"POST {path}/pull", pull, by="Display", on=port)
    call(f"POST {path}/mgmt/why", {"consumer": "Oven", "orchestrationRequest": pull}, on=port)
    doomed = call(f"POST {path}/subscribe", wish, by="Display", on=port, trigger=True)
    call(f"DELETE {path}/unsubscribe/{{id}}", by="Display", on=port, id=doomed)

    wishes = [wish | {"targetSystemName": name} for name in ("Display", "Spare#")]
    kept, doomed = call(f"POST {path}/mgmt/push/subscribe", {"subscriptions": wishes}, on=port)["entries"]
    call(f"POST {path}/mgmt/push/trigger", {"subscriptionIds": [kept["id"]]}, on=port)
    call(f"POST {path}/mgmt/push/query", PAGE | {"targetSystems": ["Display"]}, on=port)
    call(f"DELETE {path}/mgmt/push/unsubscribe", on=port, ids=[doomed["id"]])
    call(f"POST {path}/mgmt/history/query", PAGE | {"targetSystems": ["Display"]}, on=port)


def identities(call: Guide) -> None:
    login = {"systemName": "Display", "credentials": {"password": "throw-away"}}
    for name in ("Display", "Spare#"):
        form = {"authenticationMethod": "PASSWORD", "identities": [login | {"systemName": name}]}
        doomed = call("POST /authentication/mgmt/identities", form)["identities"][0]["systemName"]
    call("PUT /authentication/mgmt/identities", {"identities": [login]})
    call(
        "GET /authentication/identity/verify/{token}", token=call("POST /authentication/identity/login", login)["token"]
    )
    call("POST /authentication/mgmt/identities/query", PAGE | {"namePart": "dis"})
    call("POST /authentication/mgmt/sessions", PAGE | {"loginTo": LATER})
    call("POST /authentication/mgmt/sessions/close", {"token": "00000000-0000-4000-8000-000000000000"})
    call("POST /authentication/identity/logout", login)
    call("POST /authentication/identity/change", login | {"newCredentials": login["credentials"]})
    call("DELETE /authentication/mgmt/sessions", names=["Display"])
    call("DELETE /authentication/mgmt/identities", names=[doomed])


def by_names(call: Guide) -> None:
    """Tours the routes of `fletch allow`, `revoke`, `remove` and `apply`."""
    device = {"name": "SPARE_#", "addresses": ["127.0.0.2"]}
    system = {"system": {"name": "Spare#", "addresses": ["127.0.0.1"], "deviceName": "SPARE_#"}}
    call.change("/serviceregistry/mgmt/plant/changes", [{"device": device}, {"v5System": system}])
    rule = {"consumer": "Spare#", "serviceInstanceId": INSTANCE_ID, "priority": 1}
    call.change("/serviceorchestration/orchestration/mgmt/simple-store/changes", [{"storeRule": rule}])
    notify = {"protocol": "HTTPS", "properties": {"address": "127.0.0.1", "port": "1", "method": "POST", "path": "/"}}
    request = {"serviceRequirement": {"serviceDefinition": "spare#"}}
    subscription = {"targetSystemName": "Display", "orchestrationRequest": request, "notifyInterface": notify}
    push = {"put": {"owner": "Display", "subscription": subscription}}
    call.change("/serviceorchestration/orchestration/mgmt/push/changes", [{"dynamicPush": push}])

    path = "/consumerauthorization/authorization/mgmt"
    policy = BAKE_TIME | {"target": "spare#", "level": "MGMT", "defaultPolicy": {"policyType": "ALL"}}
    exception = {"permission": BAKE_TIME | {"consumer": "Spare#"}, "admits": False}
    call.change(f"{path}/changes", [{"policy": policy}, {"exception": exception}])
    access = {"consumer": "Timer", "provider": "Oven", "service": "bakeTime", "operation": "read"}
    call(f"POST {path}/access/allow", access)
    call(f"POST {path}/access/revoke", access)
    call(f"POST {path}/access/remove-system", {"system": "Timer"})
