#!/usr/bin/env bash
# Builds target/nfcscope_VERSION_ARCH.deb, with the radio feature. Needs dpkg-dev and libsoapysdr-dev.
set -euo pipefail
cd "$(dirname "$0")/.."
umask 022
target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/debian/nfcscope
share=$root/usr/share

cargo build --release --locked --features radio
install -Ds "$target/release/nfcscope" "$root/usr/bin/nfcscope"
nfcscope() { "$root/usr/bin/nfcscope" "$@"; }

mkdir -p "$root/DEBIAN" "$share"/{man/man1,doc/nfcscope,bash-completion/completions,zsh/vendor-completions,fish/vendor_completions.d}
nfcscope completions bash >"$share/bash-completion/completions/nfcscope"
nfcscope completions zsh >"$share/zsh/vendor-completions/_nfcscope"
nfcscope completions fish >"$share/fish/vendor_completions.d/nfcscope.fish"
nfcscope man | gzip -9n >"$share/man/man1/nfcscope.1.gz"
for command in $(nfcscope --help | awk '/^Commands:/ {on = 1; next} !NF {on = 0} on && $1 != "help" {print $1}'); do
    nfcscope man "$command" | gzip -9n >"$share/man/man1/nfcscope-$command.1.gz"
done
cp -r README.md docs scenarios "$share/doc/nfcscope"
cat LICENSE-MIT LICENSE-APACHE >"$share/doc/nfcscope/copyright"

# dpkg-shlibdeps names the packages of the libraries that the binary links, but only inside a source tree.
touch "$work/debian/control"
depends=$(cd "$work" && dpkg-shlibdeps -O "$root/usr/bin/nfcscope" | sed 's/^shlibs:Depends=//')
cat >"$root/DEBIAN/control" <<EOF
Package: nfcscope
Version: $(nfcscope --version | cut -d' ' -f2)
Architecture: $(dpkg --print-architecture)
Maintainer: ${DEBFULLNAME:-The nfcscope project}${DEBEMAIL:+ <$DEBEMAIL>}
Installed-Size: $(du -sk "$root/usr" | cut -f1)
Depends: $depends
Suggests: soapysdr-module-hackrf, soapysdr-module-uhd, soapysdr-module-airspy, soapysdr-module-rtlsdr, wireshark
Section: hamradio
Priority: optional
Description: NFC sniffer, analyzer and transmitter for software-defined radios
 Decodes, checks and sends NFC-A, B, F and V, NFCIP-1 and MSIP-1, live through
 SoapySDR or from recordings.
EOF
dpkg-deb --root-owner-group --build "$root" "$target"
