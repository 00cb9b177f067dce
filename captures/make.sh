#!/bin/sh
# Remakes the example captures in the current folder. $NFCSCOPE names the binary.
set -eu
synth() { "${NFCSCOPE:-nfcscope}" synth "$@"; }

# An NFC-A tag is selected and a page is read. Its replies change only the carrier's phase.
synth REQA A:listener:4400 SDD_REQ A:listener:8804A1B29F A:93708804A1B29F A:listener:04 \
    A:9520 A:listener:C3D4E5F604 A:9570C3D4E5F604 A:listener:00 \
    A:3004 A:listener:0310D1010C55046578616D706C652E63 SLP_REQ \
    --reply-depth 6 --reply-phase 90 --offset 1300 --cnr 40 --rate 4M -o synthesised-nfc-a.wav

# Two cards answer at once.
synth REQA A:listener:0400 SDD_REQ A:listener:1122334444 A:listener:11A23344C4:collide \
    --cnr 40 --envelope --rate 4M -o synthesised-collision.wav

# A poller tries NFC-A, B, F and V, as an RTL-SDR would record it.
synth REQA REQB B:listener:5011223344000000000081C1 SENSF_REQ F:listener:120101FE0102030405060000000000000000 \
    INVENTORY V:listener:00000102030405060EE0 \
    --offset 100k --cnr 35 --rate 2400k -o synthesised-polling-2400k.cu8

# NFCIP-1 Active mode: each side raises its own field.
synth F424:11D40001FE010203040506070800000030 F424:listener:12D50101FE11121314151617180000000E30 \
    --active --cnr 35 --rate 2M -o synthesised-active-2M.cs8
