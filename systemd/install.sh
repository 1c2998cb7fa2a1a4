#!/bin/sh
# Installs this folder as the service rigd@my-bench. Run it as root. Files that are already in /etc/rigd are kept.
# They may hold secrets, so only root and the group rigd can read them.
set -eu
cd "$(dirname "$0")"
target=/etc/rigd/my-bench
unit=/etc/systemd/system/rigd@.service
# The SHA-256 of each earlier release's unit, with `python` for the path of its Python.
earlier_units="8e3ad3f8b1c60b23780ee6bcb742c16fe0c35e5f0adfddb09233955b713eb53b"

# The last value of a variable in a rigd.env.
setting() {
    sed -n "s/^ *$1=[\"']*\([^\"' ]*\).*/\1/p" "$2" | tr -d '\r' | tail -n 1
}

# The ports that a rigd.env makes its service listen on.
ports() {
    case $(setting RIGD_CONSOLE "$1") in
        0 | [Ff]* | [Nn]* | [Oo][Ff][Ff]) ;;
        *) setting RIGD_HTTP_PORT "$1" ;;
    esac
    if [ -z "$(setting RIGD_BROKER "$1")" ]; then
        port=$(setting RIGD_MQTT_PORT "$1")
        echo "${port:-1883}"
    fi
}

refuse_shared_ports() {
    for other in /etc/rigd/*/rigd.env; do
        name=$(basename "$(dirname "$other")")
        if [ ! -e "$other" ] || ! systemctl --quiet is-enabled "rigd@$name"; then continue; fi
        for port in $(ports rigd.env); do
            if [ "$port" != 0 ] && ports "$other" | grep -qxF "$port"; then
                echo "Nothing was installed: rigd@$name has port $port. Give this bench another in $PWD/rigd.env." >&2
                exit 1
            fi
        done
    done
}

python_of() {
    sed -n 's/^ExecStart=\(.*\) -P .*/\1/p' "$1"
}

is_earlier_unit_unedited() {
    sum=$(sed 's/^\(Exec[A-Za-z]*\)=.* -P /\1=python -P /' "$unit" | sha256sum | cut -d ' ' -f 1)
    [ "$(python_of "$unit")" = "$(python_of rigd@.service)" ] && echo "$earlier_units" | grep -qwF "$sum"
}

if [ -e rigd.env ] && [ ! -e "$target/rigd.env" ]; then refuse_shared_ports; fi

id rigd >/dev/null 2>&1 || useradd --system --user-group --no-create-home --shell /usr/sbin/nologin rigd
mkdir -p "$target"
for file in *.yaml *.crt *.pem profiles models rigd.env notify.txt users.txt; do
    if [ ! -e "$file" ]; then
        continue
    elif [ ! -e "$target/$file" ]; then
        cp -R "$file" "$target/"
    elif ! diff -r "$file" "$target/$file" >/dev/null; then
        echo "Kept $target/$file, which differs from the one here."
    fi
done
chown -R root:rigd "$target"
chmod -R u=rwX,g=rX,o= "$target"

if [ ! -e "$unit" ] || is_earlier_unit_unedited; then
    install -m 644 rigd@.service "$unit"
elif ! diff -u "$unit" rigd@.service >&2; then
    echo "Kept $unit, which every bench on this PC uses. It differs from the one here, as shown above." >&2
    echo "To take this one, move your changes to a drop-in (systemctl edit rigd@NAME), delete it, and run this again." >&2
fi
systemctl daemon-reload
systemctl enable --now rigd@my-bench
echo "From now on, edit the files in $target, and the unit with: systemctl edit rigd@my-bench"
echo "The log: journalctl -fu rigd@my-bench"
