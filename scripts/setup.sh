# Sourced by the launchers. Defines `root` and `sync_environment`, which brings the folder
# `environment` up to date.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
environment=$root/.venv

find_uv() {
  command -v uv && return
  local tools=$root/.tools
  if [ ! -x "$tools/bin/uv" ]; then
    echo "Installing uv into $tools" >&2
    # Debian's Python may lack either of venv and pip, so try both.
    { python3 -m venv "$tools" && "$tools/bin/python" -m pip install --quiet uv; } >&2 ||
      python3 -m pip install --quiet --upgrade --target "$tools" uv >&2 || {
      echo "error: could not install uv. Install it yourself, then run this again." >&2
      return 1
    }
  fi
  echo "$tools/bin/uv"
}

sync_environment() {
  (
    # Under mpiexec, every rank gets here at once.
    flock 9 2>/dev/null || true
    uv=$(find_uv) || exit
    if [ ! -x "$environment/bin/slip" ]; then
      echo "Building $environment; this takes a minute or two, once." >&2
      set -- --compile-bytecode "$@" # only now: uv would look at every file again on each start
    fi
    cd "$root" && unset VIRTUAL_ENV &&
      UV_PROJECT_ENVIRONMENT=$environment "$uv" sync --quiet --inexact "$@"
  ) 9<"$root/pyproject.toml" </dev/null
}
