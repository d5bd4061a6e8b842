//! What a request asks for, and the token that it presents.

use std::collections::HashSet;
use std::hint::black_box;

use percent_encoding::{percent_decode, percent_decode_str};

#[derive(Default)]
pub(super) struct Query {
    pub(super) format: Option<String>,
    /// The limits whose values are wanted, if not all.
    values: Option<HashSet<String>>,
    tokens: Vec<Vec<u8>>,
}

impl Query {
    /// A `+` stays a `+`, so that a token in base64 can be pasted as it is.
    pub(super) fn parse(query: &str, authorization: Option<&[u8]>) -> Self {
        let (mut parsed, mut token) = (Self::default(), None);
        for (name, value) in query.split('&').filter_map(|pair| pair.split_once('=')) {
            let value = percent_decode_str(value).decode_utf8_lossy().into_owned();
            match name {
                "format" => parsed.format = Some(value),
                "token" => token = Some(value.into_bytes()),
                "values" => _ = parsed.values.get_or_insert_default().insert(value),
                _ => {}
            }
        }
        parsed.tokens.extend(token);
        if let Some((scheme, token)) = authorization.and_then(|it| it.split_at_checked(7))
            && scheme.eq_ignore_ascii_case(b"bearer ")
        {
            // The page passes on the token of its address, still encoded.
            parsed.tokens.extend([token.to_vec(), percent_decode(token).collect()]);
        }
        parsed
    }

    pub(super) fn presents(&self, token: &str) -> bool {
        !token.is_empty() && self.tokens.iter().any(|given| is_same(given, token.as_bytes()))
    }

    pub(super) fn wants_values_of(&self, limit: &str) -> bool {
        self.values.as_ref().is_none_or(|names| names.contains(limit))
    }
}

/// Takes as long wherever the first difference is.
fn is_same(given: &[u8], secret: &[u8]) -> bool {
    let difference = given.iter().zip(secret).fold(0, |sum, (a, b)| black_box(sum | (a ^ b)));
    given.len() == secret.len() && difference == 0
}
