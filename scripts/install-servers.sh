#!/usr/bin/env bash
# Installs the servers that the connectors' tests run against, side by side, into the user's cache.
# Name some of them, or none for all. A test waits for a server whose installation is under way.
set -euo pipefail
cache=${XDG_CACHE_HOME:-$HOME/.cache}/millrace/servers

from_maven() {
  mvn -q -B dependency:copy "-Dartifact=org.$1.distribution.integ-test-zip:$1:$2:zip" -DoutputDirectory=.
  mv "$1-$2.zip" server.zip
}
from_conda() { micromamba create -q -y -p "$PWD/env" --override-channels -c conda-forge "$@"; }

install_opensearch() { from_maven opensearch 2.19.6; }
install_elasticsearch() { from_maven elasticsearch 8.19.4; }
install_seaweedfs() { from_conda seaweedfs=4.18; }
install_kubernetes() { from_conda kubernetes-server=1.34.3 etcd; }
install_chdb() { python3 -m venv env && env/bin/pip install --quiet --no-compile chdb==4.5.1; }
install_victorialogs() {
  # With no optimizing, it builds in less than half the time.
  GOBIN=$PWD GOTOOLCHAIN=local CGO_ENABLED=0 nice go install -gcflags='all=-N -l -dwarf=false' -ldflags=-w \
    github.com/VictoriaMetrics/VictoriaLogs/app/victoria-logs@v1.52.2
}

# The lock tells a test that it is worth waiting. A new recipe replaces what an older one installed.
install() {
  local home=$cache/$1 recipe
  recipe=$(declare -f "install_$1") || { echo "There is no server \"$1\"." >&2 && exit 2; }
  exec 9>"$home.lock" && flock 9
  [[ -e $home/ready && $(<"$home/ready") == "$recipe" ]] && return
  rm -rf "$home" && mkdir "$home" && cd "$home"
  "install_$1"
  echo "$recipe" >ready
}

(($#)) || set -- opensearch elasticsearch seaweedfs kubernetes chdb victorialogs
mkdir -p "$cache"
jobs=()
for name; do
  install "$name" &
  jobs+=($!)
done
status=0
for job in "${jobs[@]}"; do wait "$job" || status=1; done
exit $status
