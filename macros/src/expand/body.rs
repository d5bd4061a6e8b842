//! Puts the admission in front of a function's body.

use proc_macro2::{Group, Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::{
    ExprAsync, Pat, ReturnType, Stmt, Type, parse_quote,
    visit_mut::{self, VisitMut},
};

use super::{Expansion, local};
use crate::{
    parse::Function,
    validate::{Refusal, Shape},
};

impl Expansion<'_> {
    /// `items` go first in the new body.
    pub(super) fn rewrite(
        &self,
        function: &mut Function,
        shape: Shape,
        site: &Ident,
        items: &TokenStream,
    ) {
        let admission = self.admission(site);
        let rest = match (shape, &self.limit.refusal) {
            (Shape::Async, Refusal::Plain) => self.wrap_in_result(function, &admission),
            (Shape::Async, _) => {
                let body = own_block(function.brace, &function.body);
                quote!(#admission #body)
            }
            (Shape::Future { before, pin, block }, _) => {
                let future = admit_in(block, admission);
                let future = pin.map_or_else(|| future.clone(), |pin| quote!(#pin(#future)));
                quote!(#(#before)* #future)
            }
        };
        function.body = quote!(#items #rest);
    }

    /// The body moves into an async block, where `return` and `?` keep their meaning.
    fn wrap_in_result(&self, function: &mut Function, admission: &TokenStream) -> TokenStream {
        let library = &self.library;
        let (arrow, declared) = match &function.sig.output {
            ReturnType::Default => (Default::default(), parse_quote!(())),
            ReturnType::Type(arrow, ty) => (*arrow, Type::clone(ty)),
        };
        let wrapped = parse_quote!(::core::result::Result<#declared, #library::Rejected>);
        function.sig.output = ReturnType::Type(arrow, wrapped);
        function
            .attrs
            .push(parse_quote!(#[allow(clippy::missing_errors_doc, clippy::type_complexity)]));

        let mut nameable = declared;
        EraseImplTrait.visit_type_mut(&mut nameable);
        let (body, value) = (own_block(function.brace, &function.body), local("value"));
        // An async block cannot declare its type. A first `return` that never runs does that, so
        // coercions work, and a mismatch is reported on the user's expression.
        quote! {
            #admission
            ::core::result::Result::Ok(async move {
                if let ::core::option::Option::Some(#value) = ::core::option::Option::None::<#nameable> {
                    #[allow(unreachable_code)]
                    return #value;
                }
                #body
            }.await)
        }
    }
}

/// The user's statements in the user's braces, which decide the edition that they are read in.
/// The empty item keeps `unused_braces` quiet without switching it off for the code inside.
fn own_block(brace: syn::token::Brace, statements: &TokenStream) -> TokenStream {
    let mut block = TokenStream::new();
    brace.surround(&mut block, |block| block.extend(quote!(const _: () = (); #statements)));
    block
}

struct EraseImplTrait;

impl VisitMut for EraseImplTrait {
    fn visit_type_mut(&mut self, ty: &mut Type) {
        match ty {
            Type::ImplTrait(_) => *ty = parse_quote!(_),
            _ => visit_mut::visit_type_mut(self, ty),
        }
    }
}

/// Puts the admission in the future, so that it covers the running and not the making of it.
///
/// `#[async_trait]` opens the block by binding the arguments, `self` as `__self`, and then has the
/// user's code in one typed `let`. The admission goes between, where `key` and `cost` see them.
fn admit_in(future: ExprAsync, admission: TokenStream) -> TokenStream {
    let ExprAsync { attrs, async_token, capture, block, .. } = future;
    let start = match &block.stmts[..] {
        [bindings @ .., Stmt::Local(_), Stmt::Expr(syn::Expr::Path(last), None)]
            if last.path.is_ident("__ret") =>
        {
            bindings.len()
        }
        [bindings @ .., Stmt::Local(last)] if is_unit_body(last) => bindings.len(),
        _ => 0,
    };
    let (bindings, body) = block.stmts.split_at(start);
    let receiver = bindings.iter().find_map(|statement| match statement {
        Stmt::Local(syn::Local { pat: Pat::Ident(name), .. }) if name.ident == "__self" => {
            Some(&name.ident)
        }
        _ => None,
    });
    let admission = match receiver {
        Some(receiver) => rename_self(admission, receiver),
        None => admission,
    };
    let body = own_block(block.brace_token, &quote!(#(#body)*));
    quote!(#(#attrs)* #async_token #capture { #(#bindings)* #admission #body })
}

/// Whether this is `let _: () = { .. };`, which holds the code of a method that returns nothing.
fn is_unit_body(statement: &syn::Local) -> bool {
    let Pat::Type(typed) = &statement.pat else { return false };
    matches!((&*typed.pat, &*typed.ty), (Pat::Wild(_), Type::Tuple(unit)) if unit.elems.is_empty())
        && statement.init.as_ref().is_some_and(|init| matches!(*init.expr, syn::Expr::Block(_)))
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
