# Process 1 of the tests' virtual machine: a node with cgroup v2 and only nftables, which runs one Nomad client.
export PATH=/data/bin:/usr/sbin:/usr/bin:/sbin:/bin HOME=/root
source /data/settings

mount -t cgroup2 cgroup2 /sys/fs/cgroup
echo '+cpu +cpuset +io +memory +pids' >/sys/fs/cgroup/cgroup.subtree_control
mkdir -p /sys/fs/cgroup/init.scope /dev/pts /dev/shm /data/docker /data/containers /var/lib/{docker,containers/storage} /etc/modprobe.d
echo $$ >/sys/fs/cgroup/init.scope/cgroup.procs
mount -t devpts devpts /dev/pts
mount -t tmpfs tmpfs /dev/shm
mount -o remount,exec,size=1G /run
mount --make-rshared /
mount --bind /data/docker /var/lib/docker
mount --bind /data/containers /var/lib/containers/storage
ln -sfn /proc/self/fd /dev/fd

printf 'install %s /bin/false\n' ip_tables ip6_tables >/etc/modprobe.d/nftables-only.conf
modprobe -a virtio_net overlay bridge br_netfilter veth
# Only now, since QEMU 7.2 can crash when one processor sets up a device while another runs.
echo 1 >/sys/devices/system/cpu/cpu1/online
ip link set lo up
ip link set eth0 up
ip address add "$ADDRESS/24" dev eth0
ip route add default via "$GATEWAY"
echo "nameserver $RESOLVER" >/etc/resolv.conf
echo "127.0.0.1 localhost guest" >/etc/hosts
echo guest >/proc/sys/kernel/hostname

# The tests run their commands through this.
socat -t 900 "TCP-LISTEN:$SHELL_PORT,fork,reuseaddr" EXEC:bash,stderr &

case $DRIVER in
  docker)
    dockerd --insecure-registry "$REGISTRY" --log-level warn &
    until [ -S /run/docker.sock ]; do sleep 1; done
    ;;
  podman)
    # Podman would take its filled store for an old install's, and look for CNI plugins.
    printf '%s\n' '[network]' 'network_backend = "netavark"' \
      '[engine]' 'cgroup_manager = "cgroupfs"' 'events_logger = "file"' >/etc/containers/containers.conf
    mkdir -p /run/podman
    podman system service --time 0 unix:///run/podman/podman.sock &
    until [ -S /run/podman/podman.sock ]; do sleep 1; done
    ;;
esac
nomad agent -config /data/nomad.d -plugin-dir /data/plugins &
while true; do sleep 3600 & wait; done
