# shellcheck shell=bash
# Set-up steps that the other scripts share. Each does nothing when its work is already done.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit
read -ra cargo <<<"${CARGO:-cargo}"

fail() {
  echo "error: $*" >&2
  exit 1
}

has() {
  command -v "$1" >/dev/null
}

# need COMMAND WHAT_TO_INSTALL
need() {
  has "$1" || fail "$1 is missing: install $2"
}

# Installs Debian packages when that needs no password, and otherwise names them.
install_packages() {
  (($#)) || return 0
  local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
  if has apt-get && { ((EUID == 0)) || sudo -n true 2>/dev/null; }; then
    ((EUID == 0)) || apt=(sudo -n "${apt[@]}")
    echo "Installing $*" >&2
    "${apt[@]}" update
    "${apt[@]}" install -y --no-install-recommends "$@" >/dev/null
  else
    fail "install these packages (Debian's names), then run this again: $*"
  fi
}

# once STAMP INPUTS COMMAND...: runs the command unless it last succeeded with the same space-separated input files.
once() {
  local stamp=$1 inputs sum
  read -ra inputs <<<"$2"
  sum=$(cksum "${inputs[@]}")
  [[ -f $stamp && $(<"$stamp") == "$sum" ]] && return
  "${@:3}"
  echo "$sum" >"$stamp"
}

# librdkafka is built from source, and links to OpenSSL and zlib.
set_up_rust() {
  need "${cargo[0]}" "Rust, with rustup"
  need cc "a C toolchain (Debian: build-essential)"
  local missing=()
  has make || missing+=(make)
  has c++ || missing+=(g++)
  has perl || missing+=(perl)
  has pkg-config || missing+=(pkg-config)
  pkg-config --exists openssl 2>/dev/null || missing+=(libssl-dev)
  pkg-config --exists zlib 2>/dev/null || missing+=(zlib1g-dev)
  install_packages "${missing[@]}"
}

set_up_chain() {
  need node "Node 20.19 or later"
  need npm "npm"
  (($(node -p 'parseInt(process.versions.node)') >= 20)) || fail "Node $(node -v) is too old: install 20.19 or later"
  once tests/chain/node_modules/.installed tests/chain/package-lock.json npm --prefix tests/chain ci --include=dev --loglevel=error
  once tests/chain/extra/.installed tests/chain/fetch-extra.sh sh tests/chain/fetch-extra.sh
  node tests/chain/build.js
}

set_up_kafka() {
  need java "Java 17 or later"
  need mvn "Maven"
  tests/kafka/kafka install
}

set_up_test_tools() {
  local missing=()
  has prometheus || missing+=(prometheus)
  has promtool || missing+=(prometheus)
  has chromium || missing+=(chromium)
  has openssl || missing+=(openssl)
  python3 -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)
  install_packages "${missing[@]}"
  [[ -x tests/python/.venv/bin/pip ]] || python3 -m venv tests/python/.venv
  once tests/python/.venv/.installed tests/python/requirements.txt \
    tests/python/.venv/bin/pip install --quiet --disable-pip-version-check -r tests/python/requirements.txt
  # The client for v3 has the same name as that for v2.
  once tests/python/.venv/.installed-v3 tests/python/requirements-v3.txt \
    tests/python/.venv/bin/pip install --quiet --disable-pip-version-check --upgrade --no-deps \
    --target tests/python/.venv/v3 -r tests/python/requirements-v3.txt
  once tests/chain/later/node_modules/.installed tests/chain/later/package-lock.json \
    npm --prefix tests/chain/later ci --loglevel=error
}
