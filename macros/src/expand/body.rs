//! Puts the admission in front of a function's body.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote};
use syn::{
    ReturnType, Type, parse_quote,
    visit_mut::{self, VisitMut},
};

use super::{Expansion, future, local};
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
            (Shape::Future { before, pin, mut block }, _) => {
                future::admit_in(&mut block.block, &function.sig, admission);
                let future = block.into_token_stream();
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
pub(super) fn own_block(brace: syn::token::Brace, statements: &TokenStream) -> TokenStream {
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
