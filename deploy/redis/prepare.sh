# Read by start.sh and start-sentinel.sh, which set $here, $template, $users and $provider_rules.
# It enters the folder for the data, and writes the file $users there: the roles, and the providers that it had.
umask 077

# A password is limited to characters that mean nothing in a URL or in an ACL rule.
# The roles that only providers, a failover or a backup need are left out if they have no password.
roles=$(awk '{
    while (match($0, /\$[{][A-Z_]+[}]/)) {
        name = substr($0, RSTART + 2, RLENGTH - 3)
        password = ENVIRON[name]
        if (password == "" && name ~ /ADMIN|GATEWAY|BACKUP|REPLICA|SENTINEL/) next
        if (length(password) < 16 || password ~ /[^A-Za-z0-9_-]/) {
            print name " must be set to at least 16 letters, digits, - or _" > "/dev/stderr"
            exit 2
        }
        $0 = substr($0, 1, RSTART - 1) password substr($0, RSTART + RLENGTH)
    }
    print
}' "$here/$template") || exit 2

mkdir -p "${ISP_REDIS_DIR:-.}"
cd "${ISP_REDIS_DIR:-.}"
users=$PWD/$users
# In the last release, a sentinel kept its users under the server's file name.
earlier=$users
[ -e "$earlier" ] || earlier=isp-users.acl
sha256=sha256sum
command -v sha256sum >/dev/null || sha256='shasum -a 256'
{
    # The file lasts, so it gets only the passwords' hashes.
    while read -r word name state password rules; do
        case $password in
        '>'*) password=#$(printf %s "${password#>}" | $sha256 | cut -c 1-64) ;;
        esac
        printf '%s\n' "$word $name $state${password:+ $password}${rules:+ $rules}"
    done <<ROLES
$roles
ROLES
    # A provider keeps its state and passwords, and gets this release's permissions.
    [ ! -e "$earlier" ] || awk -v template="$provider_rules" '/^user isp\.provider\./ {
        login = $1 " " $2 " " $3
        for (i = 4; i <= NF; i++) if ($i ~ /^[#>]/) login = login " " $i
        rules = template
        gsub(/NAME/, substr($2, 14), rules)
        print login " resetchannels -@all +hello +ping " rules
    }' "$earlier"
} >"$users.new"
mv "$users.new" "$users"
