//! Puts the admission in the async block that a function returns, so that the permit covers the
//! running of the future and not the making of it.

use proc_macro2::{Group, Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::{
    Block, Expr, Pat, Signature, Stmt, Type,
    visit_mut::{self, VisitMut},
};

use super::body::own_block;

pub(super) fn admit_in(future: &mut Block, sig: &Signature, admission: TokenStream) {
    let mut search = AfterBindings { admission: Some(admission) };
    if sig.generics.lifetimes().any(|param| param.lifetime.ident == "async_trait") {
        search.visit_block_mut(future);
    }
    if let Some(admission) = search.admission {
        insert(future, 0, &admission);
    }
}

fn insert(block: &mut Block, at: usize, admission: &TokenStream) {
    let rest = block.stmts.split_off(at);
    let rest = own_block(block.brace_token, &quote!(#(#rest)*));
    block.stmts.push(Stmt::Expr(Expr::Verbatim(quote!(#admission #rest)), None));
}

/// `#[async_trait]` opens its block by binding the arguments, `self` as `__self`, and then has the
/// user's code in one typed `let`. The admission goes between, where `key` and `cost` see them.
/// Another attribute, such as `#[instrument]`, may have wrapped that block since.
struct AfterBindings {
    admission: Option<TokenStream>,
}

impl VisitMut for AfterBindings {
    fn visit_block_mut(&mut self, block: &mut Block) {
        let bindings = match &block.stmts[..] {
            [bindings @ .., Stmt::Local(_), Stmt::Expr(Expr::Path(last), None)]
                if last.path.is_ident("__ret") =>
            {
                bindings
            }
            [bindings @ .., Stmt::Local(last)] if is_unit_body(last) => bindings,
            _ => return visit_mut::visit_block_mut(self, block),
        };
        let Some(mut admission) = self.admission.take() else { return };
        for binding in bindings {
            if let Stmt::Local(syn::Local { pat: Pat::Ident(name), .. }) = binding
                && name.ident == "__self"
            {
                admission = rename_self(admission, &name.ident);
            }
        }
        insert(block, bindings.len(), &admission);
    }
}

/// Whether this is `let _: () = { .. };`, which holds the code of a method that returns nothing.
fn is_unit_body(statement: &syn::Local) -> bool {
    let Pat::Type(typed) = &statement.pat else { return false };
    matches!((&*typed.pat, &*typed.ty), (Pat::Wild(_), Type::Tuple(unit)) if unit.elems.is_empty())
        && statement.init.as_ref().is_some_and(|init| matches!(*init.expr, Expr::Block(_)))
}

fn rename_self(code: TokenStream, receiver: &Ident) -> TokenStream {
    let mut tokens = code.into_iter().peekable();
    let mut renamed = TokenStream::new();
    while let Some(token) = tokens.next() {
        let starts_path =
            matches!(tokens.peek(), Some(TokenTree::Punct(next)) if next.as_char() == ':');
        match token {
            TokenTree::Ident(name) if name == "self" && !starts_path => {
                let span = receiver.span().located_at(name.span());
                Ident::new("__self", span).to_tokens(&mut renamed);
            }
            TokenTree::Group(group) => {
                let mut inner =
                    Group::new(group.delimiter(), rename_self(group.stream(), receiver));
                inner.set_span(group.span());
                inner.to_tokens(&mut renamed);
            }
            other => other.to_tokens(&mut renamed),
        }
    }
    renamed
}
