#!/usr/bin/env bash
# Unpacks three of Debian's SoapySDR modules, and their vendors' headers, into build/soapy for the
# tests. Installing them would bring the real vendor libraries, which search the USB bus.
set -euo pipefail
folder=$(dirname "$0")/../build/soapy
mkdir -p "$folder"
cd "$folder"
packages=(soapysdr0.8-module-{hackrf,rtlsdr,airspy} libhackrf-dev libairspy-dev)
apt-get download -qq "${packages[@]}" || { apt-get update -qq && apt-get download -qq "${packages[@]}"; }
for package in *.deb; do
  dpkg-deb -x "$package" .
  rm "$package"
done
