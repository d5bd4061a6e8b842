//! The variables that Apollo's own clients read.

use super::Apollo;
use crate::ConfigError;

pub(super) fn read(lookup: impl Fn(&str) -> Option<String>) -> Result<Apollo, ConfigError> {
    let first = |names: &[&str]| {
        names.iter().find_map(|name| {
            let value = lookup(name)?.trim().to_owned();
            (!value.is_empty()).then(|| ((*name).to_owned(), value))
        })
    };
    let value = |names: &[&str]| first(names).map(|(_, value)| value);

    let app_id = value(&["APP_ID"])
        .ok_or_else(|| ConfigError::new("is not set; give it the app's id in Apollo"))
        .and_then(|id| super::check_app_id(&id).map(|()| id))
        .map_err(|error| error.with_origin("APP_ID"))?;
    let stage = value(&["ENV"]).unwrap_or_default().to_uppercase();
    let mut apollo = if stage == "LOCAL" {
        Apollo::build(&app_id, super::Servers::none())?
    } else if let Some((name, list)) = first(&["APOLLO_CONFIG_SERVICE", "APOLLO_CONFIGSERVICE"]) {
        Apollo::with_servers(&app_id, list).map_err(|error| error.with_origin(name))?
    } else if let Some((name, list)) = first(&["APOLLO_META", &format!("{stage}_META")]) {
        Apollo::new(&app_id, list).map_err(|error| error.with_origin(name))?
    } else {
        let cause = "is not set, nor is APOLLO_CONFIG_SERVICE; give one of them Apollo's address";
        return Err(ConfigError::new(cause).with_origin("APOLLO_META"));
    };

    type Setter = fn(Apollo, String) -> Apollo;
    let settings: [(&[&str], Setter); 6] = [
        (&["APOLLO_CLUSTER"], Apollo::cluster),
        (&["IDC"], Apollo::data_center),
        (&["APOLLO_LABEL"], Apollo::label),
        (&["APOLLO_ACCESS_KEY_SECRET", "APOLLO_ACCESSKEY_SECRET"], Apollo::access_key),
        (&["APOLLO_CACHE_DIR", "APOLLO_CACHEDIR"], Apollo::cache_dir),
        (&["APOLLO_BOOTSTRAP_NAMESPACES"], |apollo, list| apollo.namespaces(list.split(','))),
    ];
    for (names, set) in settings {
        if let Some(value) = value(names) {
            apollo = set(apollo, value);
        }
    }
    match first(&["APOLLO_CACHE_FILE_ENABLE"]) {
        Some((_, value)) if value.eq_ignore_ascii_case("false") => Ok(apollo.no_cache()),
        Some((name, value)) if !value.eq_ignore_ascii_case("true") => {
            Err(ConfigError::new("must be true or false").with_origin(name))
        }
        _ => Ok(apollo),
    }
}

#[cfg(test)]
mod tests {
    /// The `Debug` form of what `NAME=value` words give, or the error.
    fn read(variables: &str) -> String {
        let lookup = |name: &str| {
            let mut pairs = variables.split(' ').filter_map(|pair| pair.split_once('='));
            pairs.find(|(known, _)| *known == name).map(|(_, value)| value.to_owned())
        };
        super::read(lookup).map_or_else(|error| error.to_string(), |apollo| format!("{apollo:?}"))
    }

    #[test]
    fn each_variable_is_read() {
        for (variables, expected) in [
            ("", r#"Meta(["http://dev"])"#),
            ("", r#"namespaces: ["application"]"#),
            ("APOLLO_META=http://a,b:81", r#"Meta(["http://a", "http://b:81"])"#),
            ("APOLLO_META=http://a APOLLO_CONFIGSERVICE=http://c", r#"Fixed(["http://c"])"#),
            ("ENV=local", "Fixed([])"),
            ("IDC=east", r#"cluster: "east""#),
            ("IDC=east APOLLO_CLUSTER=blue", r#"cluster: "blue""#),
            ("APOLLO_LABEL=canary", r#"label: Some("canary")"#),
            ("APOLLO_ACCESS_KEY_SECRET=x", "is_signed: true"),
            ("APOLLO_BOOTSTRAP_NAMESPACES=a.properties,b.yml,A", r#"["a", "b.yml"]"#),
            ("APOLLO_CACHE_DIR=/c", r#"At("/c")"#),
            ("APOLLO_CACHE_DIR=/c APOLLO_CACHE_FILE_ENABLE=False", "Nowhere"),
            ("APOLLO_CACHE_FILE_ENABLE=0", "APOLLO_CACHE_FILE_ENABLE: must be true or false"),
            ("APP_ID=", "APP_ID: is not set"),
            ("APP_ID=a/b", "APP_ID: an app id"),
            ("ENV=pro", "APOLLO_META: is not set"),
            ("APOLLO_META=ftp://a", "APOLLO_META: an address must begin with http"),
        ] {
            let found = read(&format!("{variables} APP_ID=shop ENV=dev DEV_META=http://dev"));
            assert!(found.contains(expected), "{variables}: {found}");
        }
    }
}
