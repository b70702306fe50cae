#!/usr/bin/env bash
# Installs qri outside the checkout, from `cargo package`'s output and from a local git URL, and solves a gallery
# problem with each. Both see only what is committed. Set CARGO_TARGET_DIR to reuse an earlier build.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
CARGO_TARGET_DIR=$(realpath -m "${CARGO_TARGET_DIR:-$scratch/target}")
export CARGO_TARGET_DIR
cd "$scratch"

install_and_solve() {
    local prefix=$scratch/installed-$1
    cargo install --locked --root "$prefix" "${@:2}"
    "$prefix/bin/qri" gallery acoustic "$prefix/problem" --size 40
    "$prefix/bin/qri" solve "$prefix/problem" --shift -0.5+4i
    echo "ok: installed from the $1"
}

git clone --quiet "$root" clone
cargo package --locked --no-verify --manifest-path clone/Cargo.toml
id=$(cargo pkgid --manifest-path clone/Cargo.toml)
package=qri-${id##*[#@]}
tar -xzf "$CARGO_TARGET_DIR/package/$package.crate"

install_and_solve package --path "$package"
install_and_solve repository --git "file://$root" --rev "$(git -C "$root" rev-parse HEAD)" qri
