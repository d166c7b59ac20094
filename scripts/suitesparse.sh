#!/bin/sh
# Make sure that scikit-sparse, which enterprise imports, can be compiled: it needs SuiteSparse's
# headers. Installs them where that takes no password, and otherwise prints the command that does.
set -eu

has_headers() {
    for folder in ${SUITESPARSE_INCLUDE_DIR:+"$SUITESPARSE_INCLUDE_DIR"} \
        ${CONDA_PREFIX:+"$CONDA_PREFIX/include"} /usr/include /usr/local/include /opt/homebrew/include; do
        [ -f "$folder/cholmod.h" ] || [ -f "$folder/suitesparse/cholmod.h" ] && return 0
    done
    return 1
}

has() { command -v "$1" >/dev/null; }

has_headers && exit 0

if [ "$(id -u)" = 0 ] && has apt-get; then
    echo "Installing SuiteSparse (libsuitesparse-dev), which enterprise needs."
    apt-get update -qq || true # one dead source must not stop the install
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends \
        libsuitesparse-dev >/dev/null && exit 0
fi

if [ -n "${CONDA_PREFIX:-}" ]; then
    fix="conda install -c conda-forge suitesparse"
elif has apt-get; then
    fix="sudo apt-get install libsuitesparse-dev"
elif has dnf; then
    fix="sudo dnf install suitesparse-devel"
elif has brew; then
    fix="brew install suite-sparse"
else
    fix="export SUITESPARSE_INCLUDE_DIR=<folder of cholmod.h> SUITESPARSE_LIBRARY_DIR=<folder of libcholmod>"
fi
printf 'enterprise needs SuiteSparse, which was not found. Run this, then make again:\n\n    %s\n\n' "$fix" >&2
exit 1
