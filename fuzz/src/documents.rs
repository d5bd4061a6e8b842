//! Configuration files, in any encoding, Sentinel's and Diana's among them.

use std::time::Duration;

use serde_json::{Value, json};

use crate::command::check;

/// A file is refused with a cause and one of its lines, or else what `check` prints of it reads
/// back the same. Its line ends and its encoding make no difference.
pub fn toml(input: &[u8]) {
    document("input.toml", input);
}

/// As [`toml`].
pub fn yaml(input: &[u8]) {
    document("input.yaml", input);
}

/// As [`toml`].
pub fn json(input: &[u8]) {
    document("input.json", input);
}

/// As [`toml`].
pub fn properties(input: &[u8]) {
    document("input.properties", input);
}

fn document(name: &str, input: &[u8]) {
    let report = check(name, input);
    let line_ends = input.iter().filter(|byte| b"\r\n".contains(byte)).count() as u64;
    for fault in items(&report["errors"]).iter().chain(items(&report["warnings"])) {
        assert_ne!(fault["cause"], "");
        assert!(fault["line"].as_u64().is_none_or(|line| (1..=line_ends + 2).contains(&line)));
    }
    if items(&report["limits"]).is_empty() && items(&report["routes"]).is_empty() {
        return;
    }
    reads_back(&report);
    if let Some(text) = str::from_utf8(input).ok().filter(|text| !text.contains(['\r', '\0'])) {
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let wide: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let again = check(name, wide);
        for member in ["valid", "limits", "routes", "settings", "left_alone"] {
            assert_eq!(report[member], again[member], "as Windows saves it: {}", again["errors"]);
        }
    }
}

pub fn items(list: &Value) -> &[Value] {
    list.as_array().unwrap()
}

/// Writes the report of a valid file as a file, whose report must be the same.
pub fn reads_back(report: &Value) {
    let rules = |owner: &Value| items(&owner["rules"]).iter().map(written).collect::<Value>();
    let mut file = json!({ "settings": written(&report["settings"]), "routes": [] });
    // A name that is a field, as in `a.status`, is told from one only by the way it is written.
    for (place, limit) in items(&report["limits"]).iter().enumerate() {
        file[format!("limit{place:06}")] = rules(limit);
    }
    for route in items(&report["routes"]) {
        let mut fields = written(route);
        if !items(&route["rules"]).is_empty() {
            fields["rules"] = rules(route);
        }
        file["routes"].as_array_mut().unwrap().push(fields);
    }
    let again = check("again.json", file.to_string());
    let meaning = |report: &Value| {
        let limits: Value = items(&report["limits"]).iter().map(|it| it["rules"].clone()).collect();
        json!([limits, report["routes"], report["settings"]])
    };
    let (before, after) = (meaning(report), meaning(&again));
    assert!(is_close(&before, &after), "{before}\nread back as\n{after}\n{}", again["errors"]);
}

/// The members of a rule, a route or the settings, as a file would give them.
fn written(printed: &Value) -> Value {
    const SPANS: [&str; 5] = ["per", "warmup", "max_wait", "priority_wait", "redis_timeout"];
    let members = printed.as_object().unwrap().iter().filter(|(name, value)| {
        *name != "rate" && ![Value::Null, json!([]), json!({})].contains(value)
    });
    let members = members.map(|(name, value)| match value.as_f64() {
        Some(seconds) if SPANS.contains(&&**name) => {
            let span = Duration::try_from_secs_f64(seconds).unwrap_or(Duration::new(u64::MAX, 0));
            (name, format!("{}s {}ns", span.as_secs(), span.subsec_nanos()).into())
        }
        _ => (name, value.clone()),
    });
    members.collect()
}

/// Equal, but for the last digits of seconds that passed through a float.
fn is_close(left: &Value, right: &Value) -> bool {
    match (left, right) {
        (Value::Array(left), Value::Array(right)) => {
            left.len() == right.len() && left.iter().zip(right).all(|(a, b)| is_close(a, b))
        }
        (Value::Object(left), Value::Object(right)) => {
            left.keys().eq(right.keys())
                && left.values().zip(right.values()).all(|(a, b)| is_close(a, b))
        }
        _ => match left.as_f64().zip(right.as_f64()) {
            Some((left, right)) => (left - right).abs() <= left.abs() * 1e-14,
            None => left == right,
        },
    }
}
