#!/bin/sh
# Writes a random password for each role to .env, or to the file named. It never overwrites one.
set -eu
file=${1:-.env}
if [ -e "$file" ]; then
    echo "$file exists already, and is left as it is" >&2
    exit 1
fi
umask 077
for role in PRODUCER CONSUMER OPERATOR WORKER; do
    echo "ISP_${role}_PASSWORD=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')"
done >"$file"
