# shellcheck shell=bash
# Sourced by `scenario`: turns the namespaces that it runs in into a Kubernetes node.

# Sets the cluster's addresses for the family $1. `entry` is the load balancer's address. `client` is in the network that
# the load balancer admits, and `stranger` is not.
# shellcheck disable=SC2034 # The scenario reads these.
choose_addresses() {
    if [[ $1 == IPv4 ]]; then
        node=10.201.0.1 entry=10.201.0.80 client=10.201.1.1 stranger=10.201.2.1 client_range=10.201.1.0/24
        pod_range=10.202.0.0/24 service_range=10.203.0.0/24 anywhere=0.0.0.0/0
    else
        node=fd01::1 entry=fd01::80 client=fd01:1::1 stranger=fd01:2::1 client_range=fd01:1::/64
        pod_range=fd02::/64 service_range=fd03::/112 anywhere=::/0
    fi
}

# Gives the node a network that leads nowhere else. Its programs call the load balancer from the address `client`.
make_network() {
    local address
    ip link set lo up
    sysctl --quiet --write net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1 net.ipv6.conf.default.accept_dad=0
    ip link add uplink type veth peer name nowhere
    ip link set uplink up
    ip link set nowhere up
    for address in "$node" "$client" "$stranger"; do
        ip address add "$address" dev uplink
    done
    ip route add "$anywhere" dev uplink src "$client"
}

# Keeps what the node's programs write at fixed paths inside the folder $1.
confine_writes() {
    local path setting
    mount --make-rshared /
    for path in /run /var/lib /var/log; do
        mkdir --parents "$1/root$path"
        mount --bind "$1/root$path" "$path"
    done
    # The kubelet changes these settings, which hold for the whole machine. It gets files in their place.
    for setting in vm/{overcommit_memory,panic_on_oom} kernel/{panic,panic_on_oops} kernel/keys/root_max{keys,bytes}; do
        cat "/proc/sys/$setting" >"$1/${setting//\//.}"
        mount --bind "$1/${setting//\//.}" "/proc/sys/$setting"
    done
}

# Starts containerd with the images in $1/images.tar, of which $2 holds a pod's namespaces.
start_containerd() {
    mkdir "$1/cni"
    cat >"$1/cni/pods.conflist" <<CONFIG
{"cniVersion": "1.0.0", "name": "pods", "plugins": [{
    "type": "bridge", "bridge": "pods", "isGateway": true, "hairpinMode": true,
    "ipam": {"type": "host-local", "ranges": [[{"subnet": "$pod_range"}]], "routes": [{"dst": "$anywhere"}]}}]}
CONFIG
    cat >"$1/containerd.toml" <<CONFIG
version = 2
disabled_plugins = ["io.containerd.internal.v1.opt"]
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "docker.io/library/$2"
restrict_oom_score_adj = true
disable_apparmor = true
cni = { bin_dir = "/usr/lib/cni", conf_dir = "$1/cni" }
CONFIG
    containerd --config "$1/containerd.toml" &>"$1/containerd.log" &
    await containerd ctr version
    ctr --namespace k8s.io images import "$1/images.tar" >/dev/null
}

# Starts a kubelet whose pods are in the control group $2.
start_kubelet() {
    local hierarchy
    while read -r hierarchy; do
        mkdir "$hierarchy/$2"
    done < <(findmnt --list --noheadings --types cgroup,cgroup2 --output TARGET)
    # Only the node's own network reaches the kubelet's port.
    cat >"$1/kubelet.yaml" <<CONFIG
apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
address: 127.0.0.1
authentication: { anonymous: { enabled: true }, webhook: { enabled: false } }
authorization: { mode: AlwaysAllow }
cgroupRoot: /$2
clusterDNS: ["$node"]
clusterDomain: cluster.local
resolvConf: ""
evictionHard: { memory.available: 100Mi }
imageGCHighThresholdPercent: 100
failSwapOn: false
failCgroupV1: false
oomScoreAdj: 0
volumePluginDir: $1/volume-plugins
CONFIG
    kubelet --config "$1/kubelet.yaml" --kubeconfig "$KUBECONFIG" --hostname-override localhost --node-ip "$node" \
        &>"$1/kubelet.log" &
}

# Starts CoreDNS with the 30 seconds of caching that kubeadm configures. The name postgres.test leads to the node.
start_dns() {
    cat >"$1/Corefile" <<CONFIG
.:53 {
    bind $node
    errors
    hosts {
        $node postgres.test
        fallthrough cluster.local
    }
    kubernetes cluster.local {
        kubeconfig $KUBECONFIG test
        ttl 30
    }
    cache 30
    loadbalance
}
CONFIG
    coredns -conf "$1/Corefile" &>"$1/coredns.log" &
}

# Starts the whole cluster, with its files in the folder $1, its pods in the control group $2 and the pause image $3.
start_cluster() {
    make_network
    confine_writes "$1"
    start_containerd "$1" "$3"
    start_control_plane "$1" "$service_range" "$node"
    kube-scheduler --kubeconfig "$KUBECONFIG" --leader-elect=false --secure-port 0 &>"$1/scheduler.log" &
    start_kubelet "$1" "$2"
    await "the node" kubectl wait node/localhost --for condition=Ready --timeout 0
    # The size of the connection table holds for the whole machine, so kube-proxy leaves it alone.
    kube-proxy --kubeconfig "$KUBECONFIG" --hostname-override localhost --cluster-cidr "$pod_range" \
        --conntrack-max-per-core 0 --oom-score-adj 0 &>"$1/proxy.log" &
    start_dns "$1"
}
