#!/usr/bin/env bash
# The node's first process. cluster.ts starts it in the state folder, with NODE_IP, SERVICE_CIDR and PAUSE_ARCHIVE set.
set -euo pipefail

# First pass, still on the machine: join the node's cgroups, then come back as process 1 of new namespaces.
if [ "${1:-}" != inside ]; then
  while read -r cgroup; do echo $$ >"$cgroup/cgroup.procs"; done <cgroups
  exec unshare --fork --pid --mount --net --uts --ipc --cgroup bash "$0" inside
fi
# What follows would wreck the machine's own mounts and network.
[ $$ = 1 ] || exit 1

# /proc is still the machine's, so it shows the id by which the machine knows this process.
read -r machine_pid _ </proc/self/stat
echo "$machine_pid $(readlink /proc/self/ns/pid)" >init

mount_kernel_filesystems() {
  local cgroup_mounts folder type options
  cgroup_mounts=$(findmnt --list --noheadings --types cgroup,cgroup2 --output TARGET,FSTYPE,FS-OPTIONS)
  mount -t proc proc /proc
  umount --recursive /sys/fs/cgroup
  mount -t sysfs -o ro sysfs /sys || mount -t sysfs sysfs /sys
  mount -t tmpfs tmpfs /sys/fs/cgroup
  # Mounted afresh, each hierarchy has the node's cgroup as its root.
  while read -r folder type options; do
    mount --mkdir -t "$type" -o "$options" cgroup "$folder"
  done <<<"$cgroup_mounts"
}

mount_node_folders() {
  local folder
  mount -t tmpfs tmpfs /run
  for folder in /var/lib/kubelet /var/lib/containerd /var/lib/cni /var/lib/tailcar /var/log /data; do
    mkdir -p "disk$folder"
    mount --mkdir --bind "disk$folder" "$folder"
  done
}

# The kubelet writes these settings unless they have its values already, and no namespace covers them.
shield_sysctl() {
  local stand_in=/run/sysctl.${1##*/}
  [ -e "/proc/sys/$1" ] || return 0
  echo "$2" >"$stand_in"
  mount --bind "$stand_in" "/proc/sys/$1"
}

# No interface leads out of the namespace.
create_network() {
  hostname node
  ip link set lo up
  # Otherwise the bridge borrows a Pod's address, and when that Pod goes the others can no longer reach DNS.
  ip link add pods0 address 02:00:00:00:00:01 up type bridge
  ip address add "$NODE_IP/24" dev pods0
  ip route add "$SERVICE_CIDR" dev pods0
  sysctl --quiet --write net.ipv4.ip_forward=1 net.bridge.bridge-nf-call-iptables=1
}

# Runs a component again whenever it exits, so that a test can restart it by ending it.
supervise() {
  local flags
  read -ra flags <<<"$(<"flags/$1")"
  while true; do
    "$1" "${flags[@]}" >>"log/$1" 2>&1 &
    echo $! >"pids/$1"
    wait $! || sleep 1
  done &
}

retry() {
  until "$@" >/dev/null 2>&1; do sleep 0.5; done
}

mount_kernel_filesystems
mount_node_folders
shield_sysctl vm/overcommit_memory 1
shield_sysctl vm/panic_on_oom 0
shield_sysctl kernel/panic 10
shield_sysctl kernel/panic_on_oops 1
shield_sysctl kernel/keys/root_maxkeys 1000000
shield_sysctl kernel/keys/root_maxbytes 25000000
mount --make-rshared /
create_network

for component in etcd containerd kube-apiserver; do supervise $component; done
retry ctr --namespace k8s.io images import "$PAUSE_ARCHIVE"
retry kubectl get --raw /readyz
for component in kube-controller-manager kube-scheduler kubelet kube-proxy coredns; do supervise $component; done

# Process 1 has to reap orphans.
exec catatonit -P
