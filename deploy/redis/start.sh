#!/bin/sh
# Starts Redis with redis.conf and the four roles, whose passwords are in the environment. Arguments go to the server.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
umask 077
users=$(mktemp)

# A password is limited to characters that mean nothing in a URL or in an ACL rule.
awk '{
    while (match($0, /\$[{][A-Z_]+[}]/)) {
        name = substr($0, RSTART + 2, RLENGTH - 3)
        password = ENVIRON[name]
        if (length(password) < 16 || password ~ /[^A-Za-z0-9_-]/) {
            print name " must be set to at least 16 letters, digits, - or _" > "/dev/stderr"
            exit 2
        }
        $0 = substr($0, 1, RSTART - 1) password substr($0, RSTART + RLENGTH)
    }
    print
}' "$here/users.acl.template" >"$users" || { rm -f "$users"; exit 2; }

exec redis-server "$here/redis.conf" --aclfile "$users" "$@"
