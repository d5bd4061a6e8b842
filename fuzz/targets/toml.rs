//! See [`throttlebox_fuzz::toml`].
#![cfg_attr(fuzzing, no_main)]

throttlebox_fuzz::entry!(toml);
