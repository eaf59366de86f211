#!/usr/bin/env bash
# Runs cargo against a prebuilt DuckDB, since compiling DuckDB takes over half an hour.
set -euo pipefail

usage() {
    cat <<'END'
usage: ./x COMMAND [ARGUMENT...]

  build          leave the binary at target/release/tiebreak
  run ARG...     build, then run tiebreak with these arguments
  install [DIR]  put the command into DIR/bin, and DuckDB into DIR/lib; DIR is ~/.local unless given
  wheel [DIR]    leave the Python package in DIR, or in target/wheels
  test           run every test; with arguments, those of Rust that cargo takes them for
  pytest ARG...  run the tests of the Python package
  bench ARG...   run the benchmarks (see docs/performance.md)
  python ARG...  run Python with the package and all that its tests need
  lint           check formatting, and run clippy, ruff and mypy
  cargo ARG...   any other cargo command that builds, with the same settings
END
}

root=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
target=${CARGO_TARGET_DIR:-$root/target}
duckdb_version=1.5.6-r.1
duckdb_library=
installed_libraries=lib/tiebreak/duckdb-$duckdb_version
cargo_flags=(--release --locked)
manifest=(--manifest-path "$root/Cargo.toml")
# Cargo picks the dependencies' features for all packages that are named. With the same ones, the wheel compiles nothing twice.
workspace=("${manifest[@]}" --workspace)

say() { echo "x: $*" >&2; }
has() { command -v "$1" >/dev/null; }

# Takes a name for messages, and the package of apt, of dnf and of brew.
install_package() {
    say "installing $1"
    local as_root=()
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    if has apt-get; then
        "${as_root[@]}" apt-get update -qq && "${as_root[@]}" apt-get install -y -qq "$2"
    elif has dnf; then
        "${as_root[@]}" dnf install -y "$3"
    elif has brew; then
        brew install "$4"
    else
        say "no known package manager: install $1 and run this again"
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

# libduckdb-sys has a build script that can download DuckDB, and so needs an HTTP client and a TLS library.
# Cargo compiles none of them if it is told what the script would say: where the library and its bindings are.
replace_build_script() {
    local folder=$1 host crate
    host=$(rustc --print host-tuple)
    if [ ! -f "$folder/bindgen.rs" ] || [ "$root/Cargo.lock" -nt "$folder/checked" ]; then
        crate=$(cargo metadata --locked --format-version 1 --filter-platform "$host" "${manifest[@]}" |
            grep -o '"manifest_path":"[^"]*/libduckdb-sys-[^"]*"' | cut -d '"' -f 4)
        cp -p "${crate%/*}/src/bindgen_bundled_version.rs" "$folder/bindgen.rs"
        touch "$folder/checked"
    fi
    cargo_flags+=(
        --config "target.$host.duckdb.rustc-link-lib=['dylib=duckdb']"
        --config "target.$host.duckdb.rustc-link-search=[\"native=$folder\"]"
        --config "target.$host.duckdb.rustc-env.OUT_DIR=\"$folder\""
    )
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
    duckdb_library=$folder/$library
    replace_build_script "$folder"
    # The run paths let a binary find the library with no environment variables: where `install` puts it, or here.
    local flags origin=\$ORIGIN
    [ "$(uname -s)" != Darwin ] || origin=@loader_path
    read -ra flags <<<"${RUSTFLAGS:-}"
    flags+=("-Clink-arg=-Wl,-rpath,$origin/../$installed_libraries" "-Clink-arg=-Wl,-rpath,$folder")
    CARGO_ENCODED_RUSTFLAGS=$(IFS=$'\x1f' && echo "${flags[*]}")
    export CARGO_ENCODED_RUSTFLAGS CARGO_ENCODED_RUSTDOCFLAGS=-Clink-arg=-Wl,-rpath,$folder
    cargo_flags+=(--no-default-features)
}

prepare() {
    # clingo is compiled from source.
    has cmake || install_package cmake cmake cmake cmake
    choose_duckdb
    # CMake 4 refuses clingo's older minimum version without this.
    export CMAKE_POLICY_VERSION_MINIMUM=3.5
    # Nearly all of a rebuild is the optimizer, and this spares it the modules that have not changed.
    # Past 256 units rustc merges them by size, and then any edit changes most of them.
    export CARGO_INCREMENTAL=${CARGO_INCREMENTAL:-1}
    cargo_flags+=(--config profile.release.package.tiebreak.codegen-units=4096)
}

# Copies under another name first, since the file may be in use.
put() {
    mkdir -p "$2"
    cp "$1" "$2/.${1##*/}.new"
    mv "$2/.${1##*/}.new" "$2/${1##*/}"
}

build_command() { cargo build "${cargo_flags[@]}" "${workspace[@]}" --bin tiebreak "$@"; }

install_command() {
    local prefix=${1:-$HOME/.local}
    build_command
    [ -z "$duckdb_library" ] || put "$duckdb_library" "$prefix/$installed_libraries"
    put "$target/release/tiebreak" "$prefix/bin"
    say "installed $prefix/bin/tiebreak"
    [[ :$PATH: == *":$prefix/bin:"* ]] || say "add $prefix/bin to your PATH"
}

# Makes the environment of this name in target, with what pip's arguments say, and puts it first on the PATH.
use_python() {
    local folder=$target/$1 wanted
    shift
    wanted=$(echo "$@" && cat "$root/python/requirements.txt")
    if [ "$(cat "$folder/installed" 2>/dev/null)" != "$wanted" ]; then
        say "installing Python packages into $folder"
        python3 -m venv "$folder"
        "$folder/bin/python" -m pip install --quiet --disable-pip-version-check "$@" >&2
        echo "$wanted" >"$folder/installed"
    fi
    PATH=$folder/bin:$PATH
}

use_test_python() { use_python venv -r "$root/python/requirements.txt"; }

# maturin keeps our run paths. pip builds in the temporary folder, where anyone could later put a library for the module to load.
forget_run_paths() {
    local scratch
    scratch=$(mktemp -d)
    wheel unpack --dest "$scratch" "$1"/tiebreak-*.whl >/dev/null
    patchelf --force-rpath --set-rpath "\$ORIGIN/../tiebreak.libs" "$scratch"/*/tiebreak/_native.abi3.so
    wheel pack --dest-dir "$1" "$scratch"/* >/dev/null
    rm -r "$scratch"
}

# maturin copies DuckDB into the wheel, under a name that no other copy in a process has.
build_wheel() (
    local folder=${1:-$target/wheels}
    mkdir -p "$folder" && folder=$(cd "$folder" && pwd)
    # pip brings its own.
    [ -n "${TIEBREAK_HAS_MATURIN:-}" ] || use_python maturin-venv 'maturin>=1.16,<2' wheel "patchelf; sys_platform == 'linux'"
    rm -f "$folder"/tiebreak-*.whl
    # It patches the module in place, and then does not know it again.
    rm -f "$target"/{maturin,release,release/deps}/lib_native.{so,dylib}
    cd "$root"
    MATURIN_NO_MISSING_BUILD_BACKEND_WARNING=1 maturin build "${cargo_flags[@]}" --auditwheel repair --out "$folder" >&2
    [ -z "$duckdb_library" ] || [ "$(uname -s)" != Linux ] || forget_run_paths "$folder"
)

use_wheel() {
    # Spark needs it.
    java -version 2>/dev/null || install_package Java default-jre-headless java-21-openjdk-headless openjdk@21
    build_wheel
    use_test_python
    python -m pip install --quiet --disable-pip-version-check --force-reinstall --no-deps "$target"/wheels/tiebreak-*.whl
}

test_python() (
    use_wheel
    cd "$root"
    TIEBREAK_TARGET=$target python -m pytest "$@"
)

# The report's tests load its page in a browser. Where none can be installed they say that they are skipped.
use_browser() {
    has chromium || has chromium-browser || has google-chrome ||
        (install_package Chromium chromium chromium chromium) || say "no browser: going on without it"
}

# The unit tests compile the library a second time, and optimizing that would take far longer than they run.
test_rust() {
    local test=(cargo test "${cargo_flags[@]}" "${workspace[@]}")
    "${test[@]}" --test suite
    "${test[@]}" --doc
    "${test[@]}" --lib --config profile.release.package.tiebreak.opt-level=0
}

lint() {
    cargo fmt --all "${manifest[@]}" --check
    cargo clippy "${cargo_flags[@]}" "${workspace[@]}" --all-targets -- -D warnings
    use_test_python
    cd "$root"
    ruff format --check --quiet
    ruff check --quiet
    mypy
}

command=${1:-}
[ $# = 0 ] || shift
case $command in
build) prepare; build_command "$@" ;;
run) prepare; build_command; exec "$target/release/tiebreak" "$@" ;;
install) prepare; install_command "$@" ;;
wheel) prepare; build_wheel "$@" ;;
test)
    prepare
    # The optional data beside the project is made by scripts that need some of these packages.
    use_test_python
    use_browser
    if [ $# = 0 ]; then
        test_rust
        test_python
    else
        cargo test "${cargo_flags[@]}" "${workspace[@]}" "$@"
    fi
    ;;
pytest) prepare; test_python "$@" ;;
bench) prepare; use_test_python; cargo bench --profile release "${cargo_flags[@]:1}" "${workspace[@]}" --bench compare -- "$@" ;;
python) prepare; use_wheel; python "$@" ;;
lint) prepare; lint ;;
cargo) prepare; cargo "${1:?name a cargo command}" "${cargo_flags[@]}" "${manifest[@]}" "${@:2}" ;;
help | -h | --help) usage ;;
*) usage >&2 && exit 2 ;;
esac
