//! Reads the attribute's options and the item under it, and judges neither.

mod item;
mod options;

use proc_macro2::{Ident, TokenStream, TokenTree};

pub(crate) use self::{
    item::{Block, BlockKind, Function, Item, Member},
    options::{Argument, Entry, Options, Pair, ungroup},
};

/// The first identifier in `tokens`, at any depth, that is spelt `name`.
pub(crate) fn find_ident(tokens: TokenStream, name: &str) -> Option<Ident> {
    tokens.into_iter().find_map(|token| match token {
        TokenTree::Ident(ident) if ident == name => Some(ident),
        TokenTree::Group(group) => find_ident(group.stream(), name),
        _ => None,
    })
}
