//! The attribute and the library read the same text, and must come to the same verdict on it.

#[allow(dead_code, unexpected_cfgs, unused_imports)]
#[path = "../../../runtime/src/rule/mod.rs"]
mod library;

use library::{Field, Spec};
use quote::{format_ident, quote};

use super::{Value, options::RULE_FIELDS};

const TEXTS: &str = "0|1|2|-1|-0|0.4|1.5|1_000|1,000|1e-300|399|400|599|600|1000001|2147483647|\
    2147483648|4294967296|1e11|1e15|2e15|NaN|inf|| |off|unlimited| UnLimited |10/min|10 per Minute|\
    10r/s|3 requests/2h|0.5/day|1/0s|1/11y|1e8/ms|1/|/s|unlimited/s|second|mins|HR|ms|0s|200ms|1M|\
    1h 30m|1.5s|10y|11y|5 parsecs|forever|Forever|TB|lb|W|window|SW|token-bucket|SmoothBursty|\
    smooth_warming_up|concurrency|gcra|all|IP|route|account|device|caller|key|header:X-Key|header:|\
    header: a|header:a b|tenant|address|shared|Refuse|admit|local|global|enforce|shadow|a, b|other|,";

/// The fields of an accepted rule, as the library holds them.
fn by_library(fields: &[(Field, &str)]) -> Option<library::Rule> {
    let mut rule = library::Rule::new();
    fields.iter().try_for_each(|(field, text)| rule.set(*field, text)).ok()?;
    Spec::check(&rule, true).is_ok().then_some(rule)
}

/// The same, through the attribute's reading of the text.
fn by_attribute(fields: &[(Field, &str)]) -> Option<library::Rule> {
    let names = fields.iter().map(|(field, _)| format_ident!("{}", field.name()));
    let texts = fields.iter().map(|(_, text)| text);
    let limit = super::limit(syn::parse2(quote!(key = id, #(#names = #texts),*)).unwrap()).ok()?;
    let mut rule = library::Rule::new();
    for setting in limit.rule.0 {
        let canonical = match setting.value {
            Value::Number(count) if count.is_infinite() => "unlimited".to_owned(),
            Value::Number(number) => number.to_string(),
            Value::Whole(number) => number.to_string(),
            Value::Duration(duration) => library::text::show_duration(duration),
            Value::Word("header", Some(name)) => format!("header:{name}"),
            Value::Word(_, Some(text)) | Value::Text(text) => text,
            Value::Word(word, None) => word.to_owned(),
            Value::Names(names) => names.join(","),
            _ => panic!("`{}` was not read as text", setting.name),
        };
        rule.set(Field::named(&setting.name.to_string()).unwrap(), &canonical).unwrap();
    }
    Some(rule)
}

#[test]
fn the_attribute_has_every_field_of_a_rule() {
    let names: Vec<_> = Field::ALL.iter().map(|field| field.name()).chain(["fields"]).collect();
    assert_eq!(names, RULE_FIELDS);
}

#[test]
fn every_field_reads_every_text_alike_beside_every_algorithm() {
    let algorithms = ["concurrency", "smooth_bursty", "smooth_warming_up", "TB", "LB", "W", "SW"];
    let mut settings = vec![vec![], vec![(Field::Per, "minute")]];
    for algorithm in algorithms.map(|name| (Field::Algorithm, name)) {
        settings.extend([vec![algorithm], vec![algorithm, (Field::Warmup, "5s")]]);
    }
    let mut accepted = 0;
    for setting in &settings {
        for (&field, text) in Field::ALL.iter().flat_map(|f| TEXTS.split('|').map(move |t| (f, t)))
        {
            let mut fields = [&[(Field::Permits, "10")], &setting[..]].concat();
            fields.retain(|(other, _)| *other != field);
            fields.push((field, text));
            let expected = by_library(&fields);
            assert_eq!(by_attribute(&fields), expected, "{fields:?}");
            accepted += usize::from(expected.is_some());
        }
    }
    assert!(accepted > 1_000, "only {accepted} of the rules were valid");
}
