#!/bin/sh
# Starts Redis with redis.conf and the roles, whose passwords are in the environment. Arguments go to the server.
#   ISP_REDIS_DIR  the folder for the data; by default the current one
#   ISP_PRIMARY    "HOST PORT" of the server to replicate until the sentinels decide otherwise; "no one" takes it back
set -eu
here=$(cd "$(dirname "$0")" && pwd)
template=users.acl.template
users=isp-users.acl
provider_rules='(+xadd %W~isp:inbox:NAME)'
provider_rules="$provider_rules (+xread +xrange +xrevrange +xlen %R~isp:receipts:NAME %R~isp:results:NAME %R~isp:plans:NAME)"
. "$here/prepare.sh"

[ -d appendonlydir ] || echo "There is no data in $PWD, so the server starts empty." >&2

# A sentinel has the server note in this file whom it replicates, and only that line is kept across a restart.
settings=$PWD/isp-server.conf
role=${ISP_PRIMARY:+replicaof $ISP_PRIMARY}
given=$role
if [ -e "$settings" ]; then
    role=$(grep '^replicaof ' "$settings" || true)
    # While no sentinel has changed what was given last time, a wrong ISP_PRIMARY can still be corrected.
    if [ -n "$role" ] && grep -Fqx "# given: $role" "$settings"; then role=${given:-$role}; fi
    [ "$role" = "$given" ] || given=
fi
[ -z "$role" ] || : "${ISP_REPLICA_PASSWORD:?a replica needs it: run deploy/passwords.sh}"
{
    grep -v '^dir ' "$here/redis.conf"
    [ -z "${ISP_REPLICA_PASSWORD:-}" ] || printf 'masteruser replica\nmasterauth %s\n' "$ISP_REPLICA_PASSWORD"
    printf '# given: %s\n%s\n' "$given" "$role"
} >"$settings.new"
mv "$settings.new" "$settings"

exec redis-server "$settings" --aclfile "$users" "$@"
