# Runs a command in the built workspace, as the owner of the folder that is mounted on /data.
# Fast DDS passes messages through shared memory, and a user's nodes on the host cannot open root's.
set -e
cd "$(dirname "$0")/.."
. tools/env.sh

owner=$(stat --format %u /data 2>/dev/null || echo 0)
if [ "$(id -u)" != 0 ] || [ "$owner" = 0 ]; then exec "$@"; fi

group=$(stat --format %g /data)
mkdir -p /models /state /out
chown -R "$owner:$group" /models /state
# Docker makes a missing folder as root.
if [ "$(stat --format %u /out)" = 0 ]; then chown "$owner:$group" /out; fi
# The devices keep the host's group numbers.
shopt -s nullglob
groups=$(stat --format %g /data /dev/snd/pcm* /dev/video* /dev/dri/render* | sort -u | paste -sd,)
HOME=/state exec setpriv --reuid "$owner" --regid "$group" --groups "$groups" "$@"
