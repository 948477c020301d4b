# shellcheck shell=bash
# Sourced after setup.sh by the scripts that need a Kubernetes control plane.

need_programs helm:kubernetes-helm kubectl:kubernetes-client kube-apiserver:kubernetes-server etcd:etcd

# Starts etcd, the API server and the controllers as background jobs on free loopback ports, and points kubectl and Helm
# at them. Their files go into the folder $1. Services get their addresses from the range $2, and $3 is an address of
# this machine in the same family.
start_control_plane() {
    local folder=$1 etcd_port peer_port port token
    export KUBECONFIG=$folder/kubeconfig KUBECACHEDIR=$folder/cache
    read -r etcd_port peer_port port < <(PYTHONPATH=scripts python3 -c \
        'from support.postgres import free_port; print(free_port(), free_port(), free_port())')
    token=$(openssl rand -hex 16)
    echo "$token,admin,admin,system:masters" >"$folder/tokens"
    openssl genrsa -out "$folder/accounts.key" 2048 2>/dev/null
    etcd --data-dir "$folder/etcd" --listen-peer-urls "http://127.0.0.1:$peer_port" \
        --{listen,advertise}-client-urls="http://127.0.0.1:$etcd_port" &>"$folder/etcd.log" &
    kube-apiserver --etcd-servers "http://127.0.0.1:$etcd_port" --bind-address 127.0.0.1 --secure-port "$port" \
        --advertise-address "$3" --endpoint-reconciler-type none --service-cluster-ip-range "$2" \
        --cert-dir "$folder" --token-auth-file "$folder/tokens" --authorization-mode RBAC \
        --service-account-issuer test --service-account-{key,signing-key}-file="$folder/accounts.key" \
        &>"$folder/apiserver.log" &
    {
        kubectl config set-cluster test --server "https://127.0.0.1:$port" --certificate-authority "$folder/apiserver.crt"
        kubectl config set-credentials admin --token "$token"
        kubectl config set-context test --cluster test --user admin
        kubectl config use-context test
    } >/dev/null
    await "the API server" kubectl get --raw /readyz
    kube-controller-manager --kubeconfig "$KUBECONFIG" --leader-elect=false --secure-port 0 \
        --horizontal-pod-autoscaler-sync-period 3s &>"$folder/manager.log" &
}

# Creates the namespace $1, which admits only pods of the `restricted` level, and makes it the current one.
use_restricted_namespace() {
    {
        kubectl create namespace "$1"
        kubectl label namespace "$1" pod-security.kubernetes.io/{enforce,warn}=restricted
        kubectl config set-context --current --namespace "$1"
    } >/dev/null
}

# The values at the JSON path $2 in each object of the kinds $1, sorted. The other arguments are for `kubectl get`.
values() {
    kubectl get "$1" "${@:3}" --output "jsonpath={range .items[*]}{$2}{'\n'}{end}" | sort
}
