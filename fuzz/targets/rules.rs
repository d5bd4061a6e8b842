//! See [`throttlebox_fuzz::rules`].
#![cfg_attr(fuzzing, no_main)]

throttlebox_fuzz::entry!(rules);
