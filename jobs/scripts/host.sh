#!/bin/bash
set -euo pipefail

# This runs in a mount namespace of its own, so the node sees none of these mounts.

# The start script writes its gateways' names here.
cp /etc/hosts "$NOMAD_TASK_DIR/hosts"
mount --bind "$NOMAD_TASK_DIR/hosts" /etc/hosts

# Concourse's containerd always takes the socket that the node's own would have.
mkdir -p /run/containerd
mount -t tmpfs tmpfs /run/containerd

# An unprivileged build's root is nobody on the node, and may not pass through Nomad's data directory.
if [ -z "${ON_STOP:-}" ]; then
  mkdir -p "$CONCOURSE_WORK_DIR" /run/containerd/work
  mount --bind "$CONCOURSE_WORK_DIR" /run/containerd/work
  export CONCOURSE_WORK_DIR=/run/containerd/work
fi

# In a process namespace of their own, the builds' containers end with the worker, as they would in a container.
unshare --pid --fork --kill-child --mount-proc "$@" &
namespace=$!
pass_on() { kill "-$1" $(<"/proc/$namespace/task/$namespace/children") 2>/dev/null || true; }
trap 'pass_on USR1' USR1
trap 'pass_on USR2' USR2 TERM INT

# A signal ends `wait` early.
while kill -0 "$namespace" 2>/dev/null; do wait "$namespace" || true; done
wait "$namespace"
