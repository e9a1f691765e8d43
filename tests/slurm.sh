#!/bin/bash
# Submit a batch script from this folder to a Slurm of one node, and wait for it.
# Run it in namespaces of its own for network, host name, mounts and processes, so that the daemons end with it.
set -eu
# The daemons keep sockets there, so its path must be short.
state=/mnt
mount -t tmpfs none $state
hostname localhost
ip link set lo up
# Slurm resolves no name on a host that has only a loopback address.
ip link add near type veth peer name far
ip address add 10.78.0.1/24 dev near
ip link set near up

export SLURM_CONF=$state/slurm.conf
printf '%s\n' >"$SLURM_CONF" \
  ClusterName=tests "SlurmctldHost=localhost(127.0.0.1)" SlurmUser=root AuthType=auth/none CredType=cred/none \
  "StateSaveLocation=$state" "SlurmdSpoolDir=$state" "SlurmctldPidFile=$state/control.pid" "SlurmdPidFile=$state/node.pid" \
  ProctrackType=proctrack/linuxproc TaskPlugin=task/none SlurmdParameters=config_overrides \
  "NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=4096" "PartitionName=all Nodes=ALL Default=YES"
slurmctld -D >&2 &
slurmd -D >&2 &
until [ "$(sinfo --noheader --format=%t)" = idle ]; do sleep 0.2; done
sbatch --output=job.txt "$@"
while [ -n "$(squeue --noheader)" ]; do sleep 0.2; done
