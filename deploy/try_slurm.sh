#!/usr/bin/env bash
# Run a command beside a real Slurm of one node, which is stopped afterwards. It needs root, and
# Debian's munge, slurmctld, slurmd, slurm-client and iproute2. All of it has a network of its own,
# with nothing but loopback.
# Usage: deploy/try_slurm.sh mojiflow slurm --cores 2 --minutes 1 --interface lo -- run scans -o job
set -euo pipefail
[ "${1:-}" = --inside ] || exec unshare --net bash "$0" --inside "$@"
shift
ip link set lo up
# Without an address besides 127.0.0.1, the resolver tells Slurm that there is no IPv4.
ip address add 127.0.0.2/8 dev lo
home=$(mktemp -d)
chmod 755 "$home"
daemons=()
stop() {
    scancel --user=root || true
    for _ in $(seq 30); do [ -n "$(squeue --noheader)" ] && sleep 1 || break; done
    kill "${daemons[@]}"
    wait
    rm -rf "$home"
}
trap stop EXIT

export SLURM_CONF=$home/slurm.conf
cat >"$SLURM_CONF" <<END
ClusterName=trial
SlurmctldHost=$(hostname -s)(127.0.0.1)
AuthInfo=socket=$home/munge
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
NodeName=node NodeHostname=$(hostname -s) NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=batch Nodes=node Default=YES State=UP
END
mungekey --create --keyfile "$home/key"
munged --foreground --force --key-file "$home/key" --socket "$home/munge" \
    --pid-file "$home/munged.pid" --seed-file "$home/seed" 2>"$home/log" &
daemons+=($!)
sleep 1
slurmctld -D 2>>"$home/log" &
daemons+=($!)
slurmd -D -N node 2>>"$home/log" &
daemons+=($!)
for _ in $(seq 30); do [ "$(sinfo --noheader --format=%t)" = idle ] && break || sleep 1; done
[ "$(sinfo --noheader --format=%t)" = idle ] || { cat "$home/log"; exit 1; }

"$@"
squeue --states=all --format='%i %T %M %C'
