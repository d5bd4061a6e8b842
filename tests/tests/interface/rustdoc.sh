#!/bin/sh
# Lets a stable rustdoc write JSON. Were the variable set for cargo, it would rebuild everything.
RUSTC_BOOTSTRAP=1 exec rustdoc "$@"
