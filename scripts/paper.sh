#!/usr/bin/env bash
# Reproduces Tables 1 and 2 and Figures 1 and 2 of Yang, Sun and Gong.
#
#   scripts/paper.sh [FOLDER [more flags of qri study]]
#
# FOLDER, by default target/paper, receives the problems, tables and figures. DASHPOT_SIZE and ACOUSTIC_SIZE
# replace the paper's sizes.
set -euo pipefail
source "$(dirname "$0")/common.sh"

folder=${1:-$root/target/paper}
# A fixed pole, one complex vector a step and room enough for no restart make Methods 2 and 3 as printed.
flags=(--pole fixed --block 1 --basis complex --max-subspace 400 "${@:2}")

experiment() {
    local number=$1 name=$2 size=$3 shift=$4
    "$qri" gallery "$name" "$folder/$name" --size "$size" --force > /dev/null
    printf 'Table %s: Example %s (%s, size %s), shift %s\n\n' "$number" $((number + 1)) "$name" "$size" "$shift"
    "$qri" study "$folder/$name" --shift "$shift" "${flags[@]}" --plot "$folder/figure$number.svg" |
        tee "$folder/table$number.txt"
    printf 'Figure %s: %s\n\n' "$number" "$folder/figure$number.svg"
}

experiment 1 dashpot "${DASHPOT_SIZE:-20000}" -1.8
experiment 2 acoustic "${ACOUSTIC_SIZE:-400}" -0.5+4i
