#!/usr/bin/env bash
# Installs the lowest version that pyproject.toml allows of each dependency, and runs tests that use each of them.
set -euo pipefail
bin=$1
cd "$(dirname "$0")/../.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export VIRTUAL_ENV=$work/env

"$bin/uv" venv -q --python "$bin/python" "$VIRTUAL_ENV"
"$bin/uv" pip install -q --resolution lowest-direct -e .
"$bin/uv" pip freeze -q --exclude-editable | tee "$work/lowest.txt"
"$bin/uv" pip install -q -c "$work/lowest.txt" pytest hypothesis 'fakeredis[lua]' psutil
"$VIRTUAL_ENV/bin/python" -m pytest -q -p no:cacheprovider \
    tests/operations/test_{status,runs,help}.py tests/unit/day/test_rejections.py tests/unit/report/test_report.py \
    tests/service/test_watching.py
