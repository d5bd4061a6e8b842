//! See [`throttlebox_fuzz::paths`].
#![cfg_attr(fuzzing, no_main)]

throttlebox_fuzz::entry!(paths);
