#!/usr/bin/env bash
# Installs the BigQuery emulator that the tests use, into the user's cache. It needs Python 3.13, or uv to fetch that.
set -euo pipefail
home=${XDG_CACHE_HOME:-$HOME/.cache}/millrace/local-bigquery-0.3.2
[[ -e $home/ready ]] && exit
rm -rf "$home"
if command -v pyenv >/dev/null; then
  PYENV_VERSION=$(pyenv versions --bare | grep '^3\.13' | tail -n 1) && export PYENV_VERSION
fi
python3.13 -m venv "$home" || uv venv --seed --python 3.13 "$home"
# With other versions, or with an extension missing, DuckDB looks for its extensions online.
"$home/bin/pip" install --quiet local-bigquery==0.3.2 duckdb{,-extension-{ducklake,spatial,icu}}==1.5.5
HOME=$home "$home/bin/python" - "$home"/lib/*/site-packages/duckdb_extension_*/extensions/*/*.duckdb_extension <<'PYTHON'
import sys, duckdb
for path in sys.argv[1:]:
    duckdb.install_extension(path)
PYTHON
touch "$home/ready"
