//! See [`throttlebox_fuzz::json`].
#![cfg_attr(fuzzing, no_main)]

throttlebox_fuzz::entry!(json);
