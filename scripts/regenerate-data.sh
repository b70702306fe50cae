#!/usr/bin/env bash
# Writes the problems in data/ and their baselines again. Run confirm_baselines.py before committing them.
set -euo pipefail
source "$(dirname "$0")/common.sh"

regenerate() {
    local folder=$root/data/$1 baseline
    "$qri" gallery "$1" "$folder" --force $2 > /dev/null
    baseline=$("$qri" solve "$folder" $3 --threads 1 --format json --no-timings)
    echo "$baseline" > "$folder/baseline.json"
    echo "wrote data/$1"
}

for_each_case regenerate
