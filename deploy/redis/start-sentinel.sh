#!/bin/sh
# Starts a sentinel with sentinel.conf. It takes the same environment as start.sh, and needs ISP_PRIMARY.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
: "${ISP_SENTINEL_PASSWORD:?a sentinel needs it: run deploy/passwords.sh}"
template=sentinel.acl.template
# It may share its folder with a server, whose users have other permissions.
users=isp-sentinel-users.acl
provider_rules='+sentinel|master +sentinel|masters +sentinel|get-master-addr-by-name +sentinel|replicas +sentinel|slaves'
. "$here/prepare.sh"

# A sentinel notes in this file which server is the primary, so once it has met the others, ISP_PRIMARY is not read.
settings=$PWD/isp-sentinel.conf
{
    if grep -Eqs '^sentinel known-(replica|sentinel) ' "$settings"; then
        grep -Ev '^(aclfile|sentinel (auth|sentinel)-(user|pass)) ' "$settings"
    else
        sed "s/^sentinel monitor isp 127.0.0.1 6379 /sentinel monitor isp ${ISP_PRIMARY:?HOST PORT} /" "$here/sentinel.conf"
    fi
    printf 'sentinel auth-user isp sentinel\nsentinel auth-pass isp %s\n' "$ISP_SENTINEL_PASSWORD"
    printf 'sentinel sentinel-user sentinel\nsentinel sentinel-pass %s\n' "$ISP_SENTINEL_PASSWORD"
} >"$settings.new"
mv "$settings.new" "$settings"

exec redis-server "$settings" --sentinel --aclfile "$users" "$@"
