//! The Apollo and HTTP sources, against a server on loopback.

mod apollo;
mod cache;
mod http;
mod outages;
mod support;
