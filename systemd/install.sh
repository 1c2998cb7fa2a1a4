#!/bin/sh
# Installs this folder as the service rigd@my-bench. Run it as root. Files that are already in /etc/rigd are kept.
# They may hold secrets, so only root and the group rigd can read them.
set -eu
cd "$(dirname "$0")"
target=/etc/rigd/my-bench

id rigd >/dev/null 2>&1 || useradd --system --user-group --no-create-home --shell /usr/sbin/nologin rigd
mkdir -p "$target"
for file in *.yaml *.crt *.pem profiles models rigd.env notify.txt users.txt; do
    if [ -e "$file" ] && [ ! -e "$target/$file" ]; then cp -R "$file" "$target/"; fi
done
chown -R root:rigd "$target"
chmod -R u=rwX,g=rX,o= "$target"
install -m 644 rigd@.service /etc/systemd/system/
systemctl daemon-reload
systemctl enable --now rigd@my-bench
echo "From now on, edit the files in $target. The log: journalctl -fu rigd@my-bench"
