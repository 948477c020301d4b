#!/usr/bin/env bash
# A heater that reads `temperature` once, in Arrowhead 4.6. It needs curl 7.82 or later, and jq.
set -euo pipefail

# The defaults fit `fletch up` in the current folder. `fletch sandbox` sets the variables.
certs=${FLETCH_CERTS:-fletch-data/certs}
registry=${FLETCH_REGISTRY_URL:-https://127.0.0.1:8443}
orchestrator=${FLETCH_ORCHESTRATOR_URL:-https://127.0.0.1:8441}

call() {
    curl --silent --show-error --fail-with-body --cacert "$certs/ca.pem" \
        --cert "$certs/heater.pem" --key "$certs/heater.key" "$@"
}

system='{"systemName": "heater", "address": "127.0.0.1", "port": 0}'
if ! answer=$(call "$registry/serviceregistry/register-system" --json "$system" 2>&1); then
    [[ $answer == *"already exists."* ]] || { echo "$answer" >&2 && exit 1; }
fi

offer=$(call "$orchestrator/orchestrator/orchestration" --json '{
    "requesterSystem": '"$system"',
    "requestedService": {"serviceDefinitionRequirement": "temperature", "interfaceRequirements": ["HTTP-SECURE-JSON"]},
    "orchestrationFlags": {"overrideStore": true}}' | jq '.response[0]')
[[ $offer != null ]] || { echo "no provider of temperature may be used" >&2 && exit 1; }

url=$(jq --raw-output '"https://\(.provider.address):\(.provider.port)\(.serviceUri)"' <<<"$offer")
# The token goes through standard input, because other users can read a process's arguments.
jq --join-output '.authorizationTokens["HTTP-SECURE-JSON"]' <<<"$offer" | call --get --data-urlencode token@- --url "$url"
echo
