//! See [`throttlebox_fuzz::properties`].
#![cfg_attr(fuzzing, no_main)]

throttlebox_fuzz::entry!(properties);
