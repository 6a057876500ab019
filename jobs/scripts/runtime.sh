#!/bin/bash
# Concourse runs this script as `containerd`, and containerd runs it as `runc`. The script then runs the real
# program.

if [ "${0##*/}" = containerd ]; then
  containerd=$(command -v "$REAL_CONTAINERD") && REAL_RUNC=$(command -v runc) || { echo "containerd or runc is missing" >&2 && exit 1; }
  export REAL_RUNC PATH=${0%/*}:$PATH
  exec "$containerd" "$@"
fi

# Builds would inherit containerd's score of -999, and the kernel would then kill the worker when a build uses
# too much memory.
echo 500 >/proc/self/oom_score_adj

# After a restart, Concourse gives an existing container no network, but continues to use it for checks. So this
# script connects the container to the network.
handle=${*: -1}
[[ " $* " == *' create '* && " $KEPT_CONTAINERS " == *" $handle "* ]] || exec "$REAL_RUNC" "$@"
"$REAL_RUNC" "$@" || exit

while [ $# -gt 1 ] && [ "$1" != --pid-file ]; do shift; done
export CNI_COMMAND=ADD CNI_CONTAINERID=$handle CNI_NETNS=/proc/$(<"$2")/ns/net CNI_IFNAME=eth0 CNI_PATH=$KEPT_CNI_PATH
plugin() { "$CNI_PATH/$1" <<<"{\"cniVersion\": \"0.4.0\", \"name\": \"concourse\", \"type\": \"$1\"${2:+, $2}}"; }

device=$(ip -4 route show default | grep -oE 'dev \S+' | head -n 1)
mtu=${KEPT_MTU:-$(<"/sys/class/net/${device#dev }/mtu")}
addresses="\"type\": \"host-local\", \"subnet\": \"$KEPT_NETWORK\", \"routes\": [{\"dst\": \"0.0.0.0/0\"}]"
{
  result=$(plugin bridge "\"bridge\": \"concourse0\", \"isGateway\": true, \"ipMasq\": true, \"mtu\": ${mtu:-1500}, \"ipam\": {$addresses}") &&
    plugin firewall "\"iptablesAdminChainName\": \"CONCOURSE-OPERATOR\", \"prevResult\": $result" &&
    CNI_IFNAME=lo plugin loopback
} >/dev/null
