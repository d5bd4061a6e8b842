//! See [`throttlebox_fuzz::forwarded`].
#![cfg_attr(fuzzing, no_main)]

throttlebox_fuzz::entry!(forwarded);
