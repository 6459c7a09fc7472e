# Read by start.sh and start-sentinel.sh, which set $here and $template.
# It fills in the roles' passwords as the file $users, and enters the folder for the data.
umask 077
users=$(mktemp)

# A password is limited to characters that mean nothing in a URL or in an ACL rule.
# The roles that only a failover or a backup needs are left out if they have no password.
awk '{
    while (match($0, /\$[{][A-Z_]+[}]/)) {
        name = substr($0, RSTART + 2, RLENGTH - 3)
        password = ENVIRON[name]
        if (password == "" && name ~ /BACKUP|REPLICA|SENTINEL/) next
        if (length(password) < 16 || password ~ /[^A-Za-z0-9_-]/) {
            print name " must be set to at least 16 letters, digits, - or _" > "/dev/stderr"
            exit 2
        }
        $0 = substr($0, 1, RSTART - 1) password substr($0, RSTART + RLENGTH)
    }
    print
}' "$here/$template" >"$users" || { rm -f "$users"; exit 2; }

cd "${ISP_REDIS_DIR:-.}"
