//! See [`throttlebox_fuzz::traces`].
#![cfg_attr(fuzzing, no_main)]

throttlebox_fuzz::entry!(traces);
