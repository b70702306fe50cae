#!/usr/bin/env bash
# Solves each problem in data/ and compares the result with its baseline.
set -euo pipefail
source "$(dirname "$0")/common.sh"

failed=0

check() {
    local folder=$root/data/$1
    printf '%-9s ' "$1"
    "$qri" solve "$folder" $3 --format json |
        "$qri" check - --against "$folder/baseline.json" --rtol 1e-7 --max-growth 2 || failed=1
}

for_each_case check
exit "$failed"
