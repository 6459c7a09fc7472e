#!/bin/sh
# Starts a sentinel with sentinel.conf. It takes the same environment as start.sh, and needs ISP_PRIMARY.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
: "${ISP_SENTINEL_PASSWORD:?a sentinel needs it: run deploy/passwords.sh}"
template=sentinel.acl.template
. "$here/prepare.sh"

# A sentinel notes in this file which server is the primary, so sentinel.conf is read at the first start only.
settings=$PWD/isp-sentinel.conf
{
    if [ -e "$settings" ]; then
        grep -Ev '^(aclfile|sentinel (auth|sentinel)-(user|pass)) ' "$settings"
    else
        sed "s/^sentinel monitor isp 127.0.0.1 6379 /sentinel monitor isp ${ISP_PRIMARY:?HOST PORT} /" "$here/sentinel.conf"
    fi
    printf 'sentinel auth-user isp sentinel\nsentinel auth-pass isp %s\n' "$ISP_SENTINEL_PASSWORD"
    printf 'sentinel sentinel-user sentinel\nsentinel sentinel-pass %s\n' "$ISP_SENTINEL_PASSWORD"
} >"$settings.new"
mv "$settings.new" "$settings"

exec redis-server "$settings" --sentinel --aclfile "$users" "$@"
