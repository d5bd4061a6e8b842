//! See [`throttlebox_fuzz::yaml`].
#![cfg_attr(fuzzing, no_main)]

throttlebox_fuzz::entry!(yaml);
