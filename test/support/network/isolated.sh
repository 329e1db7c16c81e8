#!/usr/bin/env bash
# Runs a command in a network namespace of its own, with nothing but loopback, where Firewall may cut links.
set -euo pipefail
[ "$(id -u)" -eq 0 ] || { echo "Cutting links needs root: run this with sudo." >&2; exit 1; }
export NODE_OPTIONS="--require \"$(cd "$(dirname "$0")" && pwd)/own-group.cjs\""
exec unshare --net sh -c 'ip link set lo up && exec "$@"' isolated "$@"
