# Sourced by the other scripts. Sets $root, and $qri to $QRI or else to a fresh release build.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

if [ -n "${QRI:-}" ]; then
    qri=$QRI
else
    cargo build --release --quiet --manifest-path "$root/Cargo.toml"
    qri=${CARGO_TARGET_DIR:-$root/target}/release/qri
fi

# Calls `$1 NAME GALLERY_FLAGS SOLVE_FLAGS` for each line of data/cases.txt.
for_each_case() {
    local name gallery_flags solve_flags
    while IFS='|' read -r name gallery_flags solve_flags; do
        "$1" "${name// /}" "$gallery_flags" "$solve_flags"
    done < <(grep -v '^#' "$root/data/cases.txt")
}
