//! The guard by which actix-web's router tells the middleware that a handler is annotated.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::quote;
use syn::{Attribute, Meta, MetaList};

use super::local;

const ROUTE_ATTRIBUTES: [&str; 11] = [
    "route", "get", "post", "put", "patch", "delete", "head", "options", "connect", "trace",
    "query",
];

/// Makes `guard` the last guard of each route attribute, and says whether there was one.
///
/// Being last, it runs only for a request that every other guard has let through. Without the
/// `actix` feature there is no middleware to tell, and a `#[get]` may be another framework's.
pub(super) fn add_guard(attrs: &mut [Attribute], guard: &Ident) -> bool {
    let mut found = false;
    for route in attrs.iter_mut().filter(|_| cfg!(feature = "actix")).filter_map(as_route) {
        let options: Vec<_> = route.tokens.clone().into_iter().collect();
        let ends_in_comma =
            matches!(options.last(), Some(TokenTree::Punct(last)) if last.as_char() == ',');
        route.tokens.extend((!ends_in_comma).then(|| quote!(,)));
        // actix runs every `guard_obj` after every `guard`, and older versions have only `guard`.
        let has_objects = options
            .iter()
            .any(|token| matches!(token, TokenTree::Ident(name) if name == "guard_obj"));
        let name = guard.to_string();
        route.tokens.extend(match has_objects {
            true => quote!(guard_obj = ::actix_web::guard::fn_guard(#guard)),
            false => quote!(guard = #name),
        });
        found = true;
    }
    found
}

fn as_route(attr: &mut Attribute) -> Option<&mut MetaList> {
    let Meta::List(list) = &mut attr.meta else { return None };
    let path: Vec<_> = list.path.segments.iter().map(|segment| segment.ident.to_string()).collect();
    let (name, owner) = path.split_last()?;
    let is_route = ROUTE_ATTRIBUTES.contains(&name.as_str())
        && (owner.is_empty() || owner.iter().any(|module| module.starts_with("actix")))
        && matches!(
            list.tokens.clone().into_iter().next()?,
            TokenTree::Literal(_) | TokenTree::Group(_)
        );
    is_route.then_some(list)
}

pub(super) fn guard(name: &Ident, site: &Ident, library: &TokenStream) -> TokenStream {
    let request = local("request");
    quote! {
        fn #name(#request: &::actix_web::guard::GuardContext<'_>) -> bool {
            #library::__private::actix::mark(#request, &#site)
        }
    }
}
