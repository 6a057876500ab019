#!/bin/bash
set -euo pipefail

# This runs in a mount namespace of its own, so the node sees neither of these mounts.

# The start script writes its gateways' names here.
cp /etc/hosts "$NOMAD_TASK_DIR/hosts"
mount --bind "$NOMAD_TASK_DIR/hosts" /etc/hosts

# Concourse's containerd always takes the socket that the node's own would have.
mkdir -p /run/containerd
mount -t tmpfs tmpfs /run/containerd

exec "$@"
