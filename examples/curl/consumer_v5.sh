#!/usr/bin/env bash
# A panel that reads `steamPressure` once, in Arrowhead 5. It needs curl 7.82 or later, and jq.
set -euo pipefail

# The defaults fit `fletch up` in the current folder. `fletch sandbox` sets the variables.
certs=${FLETCH_CERTS:-fletch-data/certs}
orchestrator=${FLETCH_ORCHESTRATOR_URL:-https://127.0.0.1:8441}

call() {
    curl --silent --show-error --fail-with-body --cacert "$certs/ca.pem" \
        --cert "$certs/panel.pem" --key "$certs/panel.key" "$@"
}

result=$(call "$orchestrator/serviceorchestration/orchestration/pull" --json '{"serviceRequirement": {
    "serviceDefinition": "steamPressure",
    "operations": ["read"],
    "securityPolicies": ["RSA_SHA512_JSON_WEB_TOKEN_AUTH"]}}' | jq '.results[0]')
[[ $result != null ]] || { echo "no provider of steamPressure may be used" >&2 && exit 1; }

url=$(jq --raw-output '.interfaces[0].properties
    | "https://\(.accessAddresses[0]):\(.accessPort)\(.basePath)\(.operations.read.path)"' <<<"$result")
# The token goes through standard input, because other users can read a process's arguments.
jq --raw-output '"Authorization: Bearer " + .authorizationTokens.RSA_SHA512_JSON_WEB_TOKEN_AUTH.read.token' <<<"$result" |
    call --header @- --url "$url"
echo
