#!/usr/bin/env bash
# Makes the kernel and the system disk of the tests' virtual machine in the directory $1, from Debian's packages.
set -euo pipefail

PACKAGES=(linux-image-cloud-amd64 docker.io podman crun netavark iptables iproute2 kmod mount libstdc++6 procps socat ca-certificates)

root=$(mktemp -d /var/tmp/deploy-ci-guest.XXXXXX)
trap 'rm -rf --one-file-system "$root"' EXIT
mmdebstrap --variant=essential --include="${PACKAGES[*]}" bookworm "$root"

# All that depends on a test is on the second disk.
mkdir "$root/data"
printf '#!/bin/sh\nmount /dev/vdb /data && exec bash /data/init.sh\n' >"$root/start"
chmod +x "$root/start"

mkdir -p "$1"
cp "$root"/boot/vmlinuz-* "$1/kernel"
cp "$root"/boot/initrd.img-* "$1/initrd"
mke2fs -q -t ext4 -d "$root" "$1/system.partial" 4G
mv "$1/system.partial" "$1/system.img"
