//! The fields of the rule, checked against each other.

use syn::Result;

use super::field::{Rule, Setting, Value, fault};
use super::text::Parsed;

const MAX_SLOTS: f64 = i32::MAX as f64;
const MAX_COUNT: f64 = 1e15;
const MAX_RATE: f64 = 1e10;

/// Stands for any algorithm of a user's. Which fields it takes is known only to its type.
const CUSTOM: &str = "custom";

/// `keyed` says that the attribute has a `key`.
pub(super) fn check(rule: &Rule, keyed: bool) -> Result<()> {
    let algorithm = match rule.get("algorithm").map(|setting| &setting.value) {
        Some(Value::Word(name, _)) => name,
        Some(_) => CUSTOM,
        None if rule.get("per").is_some() => "token_bucket",
        None => "concurrency",
    };
    rule.0.iter().try_for_each(|setting| check_is_used(setting, rule, algorithm))?;
    rule.0.iter().try_for_each(|setting| check_value(setting, rule, algorithm, keyed))
}

fn check_is_used(setting: &Setting, rule: &Rule, algorithm: &str) -> Result<()> {
    let field = setting.name.to_string();
    let users: &[&str] = match field.as_str() {
        _ if algorithm == CUSTOM => return Ok(()),
        "per" if algorithm == "concurrency" => &[],
        "burst" => &["token_bucket", "smooth_bursty"],
        "warmup" | "cold_factor" => &["smooth_warming_up", "leaky_bucket", "sliding_window"],
        "fields" => &["a type of your own"],
        _ => return Ok(()),
    };
    if users.contains(&algorithm) {
        return Ok(());
    }
    let mend = match users {
        [] => "choose another `algorithm`".to_owned(),
        _ if field == "burst" && rule.get("algorithm").is_none() => "add `per`".to_owned(),
        _ => format!("set `algorithm` to {}", users.join(" or ")),
    };
    let cause = format!("{algorithm} does not use it; remove it, or {mend}");
    Err(fault(&setting.name, &setting.name, cause))
}

fn check_value(setting: &Setting, rule: &Rule, algorithm: &str, keyed: bool) -> Result<()> {
    let has_warmup = rule.get("warmup").is_some();
    let least_burst = if algorithm == "token_bucket" { 1.0 } else { 0.0 };
    let cause = match (setting.name.to_string().as_str(), &setting.value) {
        ("permits" | "local_permits", Value::Number(count)) => {
            return check_count(*count, rule, algorithm).map_err(|cause| setting.fault(cause));
        }
        ("algorithm", Value::Word("smooth_warming_up", _)) if !has_warmup => {
            "smooth_warming_up needs a warm-up; add one, such as `warmup = \"5s\"`".to_owned()
        }
        ("cold_factor", Value::Number(factor)) if *factor <= 1.0 || *factor > 1e6 => {
            format!("{factor} must be above 1 and at most 1000000")
        }
        ("cold_factor", _) if !has_warmup => {
            "means nothing without a warm-up; add one, such as `warmup = \"5s\"`".to_owned()
        }
        ("burst", Value::Number(burst)) if !(least_burst..=MAX_COUNT).contains(burst) => {
            format!("{burst} must be from {least_burst} to {MAX_COUNT:e}")
        }
        ("by", Value::Word("key", _)) if !keyed => {
            "no call has a key; add `key = EXPR`, over the function's arguments".to_owned()
        }
        ("callers", Value::Names(names)) if names.is_empty() => {
            "is empty, so the rule would apply to nobody; name a caller, or remove it".to_owned()
        }
        ("overrides", Value::Table(rows)) if !rows.is_empty() && has_one_budget(rule, keyed) => {
            "names values of `by`, so add `key`, or set `by` to what they are values of".to_owned()
        }
        ("overrides", Value::Table(rows)) => {
            return rows.iter().try_for_each(|row| match row.value {
                Value::Number(count) => check_count(count, rule, algorithm)
                    .map_err(|cause| fault(&setting.name, &row.written, cause)),
                _ => Ok(()),
            });
        }
        _ => return Ok(()),
    };
    Err(setting.fault(cause))
}

/// Whether `by` is known to come out as `all`.
fn has_one_budget(rule: &Rule, keyed: bool) -> bool {
    let value = |field| rule.get(field).map(|setting| &setting.value);
    match (value("by"), value("callers")) {
        (Some(by), _) => matches!(by, Value::Word("all", _)),
        (None, Some(Value::Names(names))) => !keyed && names.iter().all(|name| name != "other"),
        (None, callers) => !keyed && callers.is_none(),
    }
}

fn check_count(count: f64, rule: &Rule, algorithm: &str) -> Parsed<()> {
    let slots = algorithm == "concurrency";
    let most = if slots { MAX_SLOTS } else { MAX_COUNT };
    let seconds = match rule.get("per").map(|setting| &setting.value) {
        Some(Value::Duration(per)) => Some(per.as_secs_f64()),
        Some(_) => None,
        None => Some(1.0),
    };
    if count.is_infinite() {
        Ok(())
    } else if count.fract() != 0.0 && slots {
        Err(format!("{count} slots is not a whole number; for a rate, add `per`"))
    } else if count.fract() != 0.0 && algorithm.ends_with("_window") {
        Err(format!("a window holds a whole number, not {count}; use a longer `per`"))
    } else if count > most {
        Err(format!("must be at most {most}; write \"unlimited\" for no limit"))
    } else if seconds.is_some_and(|seconds| count / seconds > MAX_RATE) {
        Err(format!("the rate is above {MAX_RATE:e} a second; write \"unlimited\" for no limit"))
    } else {
        Ok(())
    }
}
