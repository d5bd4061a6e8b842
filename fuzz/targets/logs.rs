//! See [`throttlebox_fuzz::logs`].
#![cfg_attr(fuzzing, no_main)]

throttlebox_fuzz::entry!(logs);
