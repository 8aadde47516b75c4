#!/bin/sh
# Installs Peakward as a systemd service, or upgrades it. Run it as root.
set -eu
umask 022

usage() {
    cat <<END
usage: install.sh [--extras LIST] [--root DIR] [SOURCE]
  SOURCE         a checkout or a wheel (default: the checkout that holds this script)
  --extras LIST  such as bacnet,mqtt,alerts (default: those of the last install)
  --root DIR     install under DIR, leaving this machine's users and services alone
  PYTHON=PATH    the Python to use, 3.11 or later (default: python3)
END
}

fail() {
    echo "error: $2" >&2
    exit "$1"
}

deploy=$(cd "$(dirname "$0")" && pwd)
source=$(dirname "$deploy")
python=${PYTHON:-python3}
root=
while [ $# -gt 0 ]; do
    case $1 in
        --extras) [ $# -gt 1 ] || fail 2 "--extras needs a list"; extras=$2; shift ;;
        --root) [ -d "${2:-}" ] || fail 2 "--root needs a folder that exists"; root=$(cd "$2" && pwd); shift ;;
        -h | --help) usage; exit ;;
        -*) fail 2 "unknown option $1; see --help" ;;
        *) [ -e "$1" ] || fail 2 "$1 does not exist; give a checkout or a wheel"; source=$(realpath "$1") ;;
    esac
    shift
done
[ "$(id -u)" = 0 ] || fail 1 "run this as root"
"$python" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
    fail 1 "$python is not Python 3.11 or later with venv; install one (on Debian: python3-venv), or set PYTHON"
if [ -z "$root" ]; then
    case $("$python" -c 'import sys; print(sys.base_prefix)') in
        /home/* | /root/*) fail 1 "$python is in a home folder, which the service cannot see; set PYTHON=/usr/bin/python3" ;;
    esac
fi

home=$root/opt/peakward
site=$root/etc/peakward/site.toml
extras=${extras-$(cat "$home/current/extras" 2>/dev/null || true)}

# Under --root nothing is running, unless SYSTEMCTL names something that runs it.
services() {
    if [ -z "$root${SYSTEMCTL:-}" ]; then
        systemctl "$@"
    elif [ -n "${SYSTEMCTL:-}" ]; then
        "$SYSTEMCTL" "$@"
    else
        [ "$1" != is-active ]
    fi
}

# The release is made and tried beside the one in use, so that a failure here changes nothing.
build_release() {
    "$python" -m venv "$release"
    set -- "$source${extras:+[$extras]}"
    if [ -f "$deploy/../constraints.txt" ]; then set -- "$@" --constraint "$deploy/../constraints.txt"; fi
    "$release/bin/pip" install --quiet --disable-pip-version-check "$@" || fail 1 "pip failed; nothing was changed"
    echo "$extras" >"$release/extras"
    if [ -f "$site" ]; then
        "$release/bin/peakward" check -c "$site" || fail 1 "this version refuses $site; nothing was changed"
    fi
}

# With the daemon stopped, so that the database and the journal agree.
back_up() {
    backup=$root/var/backups/peakward/before-$(basename "$release").tar.gz
    mkdir -p "$(dirname "$backup")" &&
        (umask 077 && tar -czf "$backup" --exclude '*.sock' -C "$root/" etc/peakward var/lib/peakward) &&
        echo "Saved the site file and the data in $backup"
}

set_up_system() {
    mkdir -p "$root/etc/sysusers.d" "$root/etc/tmpfiles.d" "$root/etc/systemd/system" "$root/usr/local/bin"
    cat >"$root/etc/sysusers.d/peakward.conf" <<END
u peakward - "Peakward" /var/lib/peakward
g dialout -
END
    # The link makes the site file's default data_dir, "state", the folder that the service may write.
    cat >"$root/etc/tmpfiles.d/peakward.conf" <<END
d /etc/peakward 2750 root peakward
d /var/lib/peakward 2770 peakward peakward
f /var/lib/peakward/peakward.db 0660 peakward peakward
L /etc/peakward/state - - - - ../../var/lib/peakward
END
    systemd-sysusers ${root:+--root "$root"} "$root/etc/sysusers.d/peakward.conf"
    systemd-tmpfiles ${root:+--root "$root"} --create "$root/etc/tmpfiles.d/peakward.conf"
    cat >"$root/usr/local/bin/peakward" <<'END'
#!/bin/sh
umask 007
export PEAKWARD_CONFIG="${PEAKWARD_CONFIG:-/etc/peakward/site.toml}"
exec /opt/peakward/current/bin/peakward "$@"
END
    chmod 755 "$root/usr/local/bin/peakward"
    install -m 644 "$deploy/peakward.service" "$deploy/peakward-restore.service" "$root/etc/systemd/system/"
}

# The release that was in use stays, to go back to. Older ones are removed.
switch_release() {
    previous=$(readlink "$home/current" || true)
    ln -sfn "releases/$(basename "$release")" "$home/current"
    if [ -n "$previous" ]; then ln -sfn "$previous" "$home/previous"; fi
    for each in "$home"/releases/*; do
        [ "$each" = "$release" ] || [ "$each" = "$home/$previous" ] || rm -rf "$each"
    done
}

# Until the switch, any failure leaves the old release in place, and running if it was.
undo() {
    rm -rf "$release"
    if $stopped; then services start peakward.service; fi
}

mkdir -p "$home/releases"
release=$(mktemp -d "$home/releases/$(date -u +%Y%m%dT%H%M%SZ)-XXXX")
stopped=false
trap undo EXIT
trap 'exit 1' HUP INT TERM
chmod 755 "$release"
build_release
if services is-active --quiet peakward.service; then
    stopped=true
    services stop peakward.service
fi
if [ -L "$home/current" ]; then
    back_up || fail 1 "the backup failed; nothing was changed"
fi
set_up_system
trap - EXIT
switch_release
services daemon-reload

if $stopped; then
    services start peakward.service ||
        fail 1 "the new version did not start; see journalctl -u peakward, and Upgrading in docs/commissioning.md"
    echo "Upgraded to $("$release/bin/peakward" --version), which is running."
elif [ -f "$site" ]; then
    echo "Installed $("$release/bin/peakward" --version). Start it with: systemctl enable --now peakward"
else
    echo "Installed $("$release/bin/peakward" --version). Next: peakward init, and docs/commissioning.md"
fi
