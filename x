#!/usr/bin/env bash
# Runs cargo against a prebuilt DuckDB, since compiling DuckDB takes over half an hour.
set -euo pipefail

usage() {
    cat <<'END'
usage: ./x COMMAND [ARGUMENT...]

  build        leave the binary at target/release/tiebreak
  run ARG...   build, then run tiebreak with these arguments
  test         run every test
  bench ARG... run the benchmarks (see docs/performance.md)
  lint         check formatting and run clippy
  cargo ARG... any other cargo command that builds, with the same settings
END
}

root=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
target=${CARGO_TARGET_DIR:-$root/target}
duckdb_version=1.5.6-r.1
cargo_flags=(--release --locked --manifest-path "$root/Cargo.toml")

say() { echo "x: $*" >&2; }
has() { command -v "$1" >/dev/null; }

# clingo is compiled from source with cmake.
install_cmake() {
    has cmake && return
    say "installing cmake"
    local as_root=()
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    if has apt-get; then
        "${as_root[@]}" apt-get update -qq && "${as_root[@]}" apt-get install -y -qq cmake
    elif has dnf; then
        "${as_root[@]}" dnf install -y cmake
    elif has brew; then
        brew install cmake
    else
        say "no known package manager: install cmake and run this again"
        exit 1
    fi >&2
}

# Prints the npm platform, the library's file name and the SHA-512 of the package.
prebuilt_package() {
    case "$(uname -s)-$(uname -m)" in
    Linux-x86_64) echo linux-x64 libduckdb.so IXcrZJE6kEqM0Z4wwdVnGBHX/frOS33VPNAwDXQ/Q+Fs84b058Qe94chrCCIcNJlG8Y3UHIUU4eBeCQxW5mN1Q== ;;
    Linux-aarch64) echo linux-arm64 libduckdb.so 3jnUaDil1BrF/6vAZwVaInJ1xoBaWGHB4PDiUnzJWKCo8a8TLx9j7/gPyPl/UGRBftrYIuTihRZSfF4mWMgtWA== ;;
    Darwin-arm64) echo darwin-arm64 libduckdb.dylib KFT/J/pyouuAD1jftAIfcWVRdorg+c/yVR/BJL8LJKrST+mYC4d7QSuQ+iXSYbFpHENUAeZUagXrMPtZT8Xzsg== ;;
    Darwin-x86_64) echo darwin-x64 libduckdb.dylib tVwUZNvdQoaPJhrh3q2e6jxm1MhahNHJQK/pvCyco46NX0mEuGzlw9i0n2MArgsyzccdCwScOK9ctbyr+3oMbQ== ;;
    esac
}

fetch_duckdb() {
    local platform=$1 library=$2 expected=$3 folder=$4 scratch actual
    say "fetching DuckDB $duckdb_version through npm"
    mkdir -p "$folder"
    scratch=$(mktemp -d "$folder/fetch.XXXXXX")
    (cd "$scratch" && npm pack --silent "@duckdb/node-bindings-$platform@$duckdb_version" >/dev/null)
    actual=$(node -p 'crypto.createHash("sha512").update(fs.readFileSync(process.argv[1])).digest("base64")' "$scratch"/*.tgz)
    if [ "$actual" != "$expected" ]; then
        rm -r "$scratch"
        say "the DuckDB package has the hash $actual, not $expected"
        exit 1
    fi
    tar -xzf "$scratch"/*.tgz -C "$scratch"
    mv "$scratch/package/$library" "$folder/"
    rm -r "$scratch"
}

choose_duckdb() {
    local platform library hash folder=$target/duckdb-$duckdb_version
    read -r platform library hash <<<"$(prebuilt_package)"
    if [ -z "$platform" ] || { [ ! -f "$folder/$library" ] && ! has npm; }; then
        say "no npm, or no prebuilt DuckDB for this platform: compiling DuckDB instead."
        say "The first build takes about 70 CPU-minutes, over half an hour on two cores."
        return
    fi
    [ -f "$folder/$library" ] || fetch_duckdb "$platform" "$library" "$hash" "$folder"
    export DUCKDB_LIB_DIR=$folder
    # The run path lets the binary find the library with no environment variables.
    local flags
    read -ra flags <<<"${RUSTFLAGS:-}"
    flags+=("-Clink-arg=-Wl,-rpath,$folder")
    CARGO_ENCODED_RUSTFLAGS=$(IFS=$'\x1f' && echo "${flags[*]}")
    export CARGO_ENCODED_RUSTFLAGS CARGO_ENCODED_RUSTDOCFLAGS=-Clink-arg=-Wl,-rpath,$folder
    cargo_flags+=(--no-default-features)
}

prepare() {
    install_cmake
    choose_duckdb
    # CMake 4 refuses clingo's older minimum version without this.
    export CMAKE_POLICY_VERSION_MINIMUM=3.5
    # Nearly all of a rebuild is the optimizer, and this spares it the modules that have not changed.
    # Past 256 units rustc merges them by size, and then any edit changes most of them.
    export CARGO_INCREMENTAL=${CARGO_INCREMENTAL:-1}
    cargo_flags+=(--config profile.release.package.tiebreak.codegen-units=4096)
}

command=${1:-}
[ $# = 0 ] || shift
case $command in
build | test) prepare; cargo "$command" "${cargo_flags[@]}" "$@" ;;
run) prepare; cargo run "${cargo_flags[@]}" -- "$@" ;;
bench) prepare; cargo bench --profile release "${cargo_flags[@]:1}" --bench compare -- "$@" ;;
lint)
    prepare
    cargo fmt --manifest-path "$root/Cargo.toml" --check
    cargo clippy "${cargo_flags[@]}" --all-targets -- -D warnings
    ;;
cargo) prepare; cargo "${1:?name a cargo command}" "${cargo_flags[@]}" "${@:2}" ;;
help | -h | --help) usage ;;
*) usage >&2 && exit 2 ;;
esac
