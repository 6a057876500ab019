# Sets up the network of the builds' containers under containerd: its addresses and its firewall rules.

BRIDGE=concourse0
CHAIN=DEPLOY-CI

# Web opens a tunnel to each worker on one of these ports. Anyone who can reach a tunnel controls that worker.
TUNNEL_PORTS=32768:65535

has_tables() {
  local table
  for table in filter nat mangle; do "$@" --wait --table "$table" --list-rules >/dev/null || return; done
}

# The official image uses legacy iptables. Many kernels do not support it, and on a node with nftables, the
# nftables rules override its rules.
choose_iptables() {
  local nft name error
  nft=$(command -v xtables-nft-multi)
  if error=$(has_tables iptables 2>&1); then
    [[ -n ${NODE_NETWORK:-} && -z ${HOST_CONCOURSE:-} && -n $nft ]] || return 0
    "$nft" iptables --list-rules 2>/dev/null | grep -q '^-A' || return 0
  elif [ -z "$nft" ] || ! has_tables "$nft" iptables; then
    echo "The worker cannot use iptables: $error" >&2
    echo "Load the kernel modules ip_tables, iptable_filter, iptable_nat and iptable_mangle on this node." \
      "If the node has only nftables, the worker needs the modules nf_tables and nft_compat, and the program xtables-nft-multi." >&2
    return 1
  fi
  for name in ip{,6}tables{,-save,-restore}; do ln -s "$nft" "$1/$name"; done
  hash -r
}

as_number() {
  local IFS=.
  set -- $1
  echo $(($1 << 24 | $2 << 16 | $3 << 8 | $4))
}

# Prints the first address that this worker needs and that the network $1 would hide.
clash_with() {
  local address shift=$((32 - ${1#*/})) first
  first=$(as_number "${1%/*}")
  for address in $(
    {
      ip -4 route | grep -v "dev $BRIDGE"
      grep -s ^nameserver /etc/resolv.conf
      cat "$NOMAD_TASK_DIR/gateways"
      echo "${NOMAD_IP_health:-} ${CONCOURSE_CONTAINERD_DNS_SERVER:-}"
    } | grep -oE '([0-9]{1,3}\.){3}[0-9]{1,3}'
  ); do
    (($(as_number "$address") >> shift != first >> shift)) || { echo "$address" && return; }
  done
  return 1
}

choose_build_network() {
  local network address
  for network in ${CONCOURSE_CONTAINERD_NETWORK_POOL:-$BUILD_NETWORKS}; do
    address=$(clash_with "$network") || break
    echo "The builds' network $network contains $address, which this site uses. To choose another network, set the pool's build_network" >&2
  done
  echo "The builds' network is $network"
  export CONCOURSE_CONTAINERD_NETWORK_POOL=$network
}

# The mangle table is evaluated before the rules with which Concourse accepts a build's traffic.
drop_tunnels() {
  local rule=("$CHAIN" "$@" --protocol tcp --syn --dport "$TUNNEL_PORTS" --jump DROP)
  iptables --wait --table mangle --check "${rule[@]}" 2>/dev/null || iptables --wait --table mangle --append "${rule[@]}"
}

# Web's container can be on a bridge of this node. This function never removes a rule, because a stopping web
# keeps its tunnels open for some time.
guard_tunnels() {
  local target bridges=.
  [ -z "${NODE_NETWORK:-}" ] || bridges=' dev (docker|podman|cni-podman|nomad|br-)'
  for target in $(ip -4 route show scope link | grep -v "dev $BRIDGE" | grep -E "$bridges" | cut -d ' ' -f 1) \
    ${WEB_ON_NODE_NETWORK:+$(grep -v : "$NOMAD_TASK_DIR/gateways")}; do
    drop_tunnels --destination "$target" || return
  done
}

# Deletes the rules of table $1 that match the pattern $2.
delete_rules() {
  iptables --wait --table "$1" --list-rules | grep -E "^-A .*$2" | while read -r _ rule; do
    xargs iptables --wait --table "$1" --delete <<<"${rule//\\\"/\"\'\"\'\"}"
  done
}

delete_chain() { iptables --wait --table "$1" --flush "$2" && iptables --wait --table "$1" --delete-chain "$2"; }

# Removes what this script, Concourse and its CNI plugins have added. On the node's network, those rules and the
# bridge would remain after the worker stops.
remove_network() {
  local chain address
  for address in $(ls /var/lib/cni/networks/concourse | grep -E '^[0-9.]+$'); do
    delete_rules filter "-[sd] $address/32 .*-j ACCEPT"
  done
  for chain in $(iptables --wait --table nat --list-rules POSTROUTING | grep 'name: \\"concourse\\"' | grep -oE 'CNI-\w+$'); do
    delete_rules nat "-j $chain$"
    delete_chain nat "$chain"
  done
  delete_rules filter "(-i $BRIDGE |-j CONCOURSE-OPERATOR$)"
  delete_chain filter CONCOURSE-OPERATOR
  delete_rules mangle "-j $CHAIN$"
  delete_chain mangle "$CHAIN"
  ip link delete "$BRIDGE"
  rm -rf /var/lib/cni/networks/concourse /var/lib/cni/results/concourse-*
} 2>/dev/null

prepare_network() {
  ip -4 route >/dev/null || return
  remove_network
  choose_build_network
  iptables --wait --table mangle --new-chain "$CHAIN" &&
    iptables --wait --table mangle --insert PREROUTING --in-interface "$BRIDGE" --jump "$CHAIN" &&
    drop_tunnels --match addrtype --dst-type LOCAL && guard_tunnels || return
  [ -n "${NODE_NETWORK:-}" ] || return 0

  # To block builds from reaching the node, Concourse would first flush the node's INPUT chain. So this script
  # adds Concourse's rule itself.
  [[ ${CONCOURSE_CONTAINERD_ALLOW_HOST_ACCESS:-}${CONCOURSE_CONTAINERD_DNS_PROXY_ENABLE:-} =~ [tT1] ]] ||
    iptables --wait --insert INPUT --in-interface "$BRIDGE" --jump REJECT --reject-with icmp-host-prohibited || return
  export CONCOURSE_CONTAINERD_ALLOW_HOST_ACCESS=true
}
