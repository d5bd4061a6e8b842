//! The `#[rate_limit]` attribute. Depend on `throttlebox`, which re-exports it.
//!
//! It works in three stages: `parse` reads the tokens, `validate` finds the mistakes, and `expand`
//! writes the code. All limiting is in the library.

mod expand;
mod parse;
mod validate;

use proc_macro2::TokenStream;

/// Puts an async function, or every public one of an `impl` block or inline module, under a limit.
#[proc_macro_attribute]
pub fn rate_limit(
    options: proc_macro::TokenStream,
    item: proc_macro::TokenStream,
) -> proc_macro::TokenStream {
    let item = TokenStream::from(item);
    // The item stays beside an error, so that its callers do not fail as well.
    limit(options.into(), item.clone())
        .unwrap_or_else(|error| TokenStream::from_iter([error.into_compile_error(), item]))
        .into()
}

fn limit(options: TokenStream, item: TokenStream) -> syn::Result<TokenStream> {
    let limit = validate::limit(syn::parse2(options)?)?;
    let target = validate::target(syn::parse2(item)?, &limit)?;
    Ok(expand::target(target, &limit))
}
