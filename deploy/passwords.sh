#!/bin/sh
# Gives each role that has none a random password in .env, or in the file named. It never changes one.
set -eu
file=${1:-.env}
umask 077
touch "$file"
missing=
for role in PRODUCER CONSUMER OPERATOR WORKER ADMIN GATEWAY BACKUP REPLICA SENTINEL; do
    grep -Eq "^(export +)?ISP_${role}_PASSWORD=" "$file" || missing="$missing $role"
done
if [ -z "$missing" ]; then
    echo "$file has a password for every role already, and is left as it is" >&2
    exit 1
fi
[ -z "$(tail -c 1 "$file")" ] || echo >>"$file"
for role in $missing; do
    echo "ISP_${role}_PASSWORD=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')"
done >>"$file"
