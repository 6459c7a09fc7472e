#!/bin/sh
# Starts Redis with redis.conf and the roles, whose passwords are in the environment. Arguments go to the server.
#   ISP_REDIS_DIR  the folder for the data; by default the current one
#   ISP_PRIMARY    "HOST PORT" of the server to replicate at the first start; later the sentinels decide
set -eu
here=$(cd "$(dirname "$0")" && pwd)
template=users.acl.template
. "$here/prepare.sh"

[ -d appendonlydir ] || echo "There is no data in $PWD, so the server starts empty." >&2

# A sentinel has the server note in this file whom it replicates, and only that line is kept across a restart.
settings=$PWD/isp-server.conf
if [ -e "$settings" ]; then
    role=$(grep '^replicaof ' "$settings" || true)
else
    role=${ISP_PRIMARY:+replicaof $ISP_PRIMARY}
fi
[ -z "$role" ] || : "${ISP_REPLICA_PASSWORD:?a replica needs it: run deploy/passwords.sh}"
{
    grep -v '^dir ' "$here/redis.conf"
    [ -z "${ISP_REPLICA_PASSWORD:-}" ] || printf 'masteruser replica\nmasterauth %s\n' "$ISP_REPLICA_PASSWORD"
    echo "$role"
} >"$settings.new"
mv "$settings.new" "$settings"

exec redis-server "$settings" --aclfile "$users" "$@"
