#!/bin/bash
set -euo pipefail

# This script runs in its own mount namespace, so these mounts are not visible on the node.

# The start script writes its gateways' names here.
cp /etc/hosts "$NOMAD_TASK_DIR/hosts"
mount --bind "$NOMAD_TASK_DIR/hosts" /etc/hosts

# Concourse's containerd always uses the same socket path as the node's own containerd.
mkdir -p /run/containerd
mount -t tmpfs tmpfs /run/containerd

# The root user of an unprivileged build has no privileges on the node, so it cannot enter Nomad's data
# directory.
if [ -z "${ON_STOP:-}" ]; then
  mkdir -p "$CONCOURSE_WORK_DIR" /run/containerd/work
  mount --bind "$CONCOURSE_WORK_DIR" /run/containerd/work
  export CONCOURSE_WORK_DIR=/run/containerd/work
fi

# In a separate process namespace, the builds' containers stop with the worker, as they would in a container.
unshare --pid --fork --kill-child --mount-proc "$@" &
namespace=$!
pass_on() { kill "-$1" $(<"/proc/$namespace/task/$namespace/children") 2>/dev/null || true; }
trap 'pass_on USR1' USR1
trap 'pass_on USR2' USR2 TERM INT

# A signal interrupts `wait`.
while kill -0 "$namespace" 2>/dev/null; do wait "$namespace" || true; done
wait "$namespace"
