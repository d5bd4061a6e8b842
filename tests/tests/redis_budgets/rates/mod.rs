//! Leases, remembered refusals, sets of rules, and calls that Redis does not decide.

mod alone;
mod leases;
mod sets;
mod unwaiting;
