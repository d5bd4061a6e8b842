//! The configurations of version 1 still load, and mean what they meant.

use std::{fs, net::TcpListener, path::Path};

use serde_json::{Map, Value, json};
use throttlebox::{
    __cli::{Effective, Inspection},
    Config, Limiter, MemorySource,
};
use throttlebox_tests::FIXTURES_V1;

use crate::support::*;

/// Each file, and the one that says what it means.
const FILES: [(&str, &str); 6] = [
    ("limits.toml", "meanings/limits.json"),
    ("limits.yaml", "meanings/limits.json"),
    ("limits.json", "meanings/limits.json"),
    ("limits.properties", "meanings/limits.json"),
    ("sentinel.json", "meanings/sentinel.json"),
    ("diana.yaml", "meanings/diana.json"),
];

fn meaning(name: &str) -> Value {
    serde_json::from_slice(&fs::read(Path::new(FIXTURES_V1).join(name)).unwrap()).unwrap()
}

/// `found` may have more members than `expected`, since later versions add fields.
fn assert_covers(found: &Value, expected: &Value, path: &str) {
    match (found, expected) {
        (Value::Object(found), Value::Object(expected)) => {
            for (name, expected) in expected {
                let found = found.get(name).unwrap_or_else(|| panic!("{path} has no {name}"));
                assert_covers(found, expected, &format!("{path} {name}"));
            }
        }
        (Value::Array(found), Value::Array(expected)) if found.len() == expected.len() => {
            for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
                assert_covers(found, expected, &format!("{path}[{index}]"));
            }
        }
        _ => assert_eq!(found, expected, "{path}"),
    }
}

#[test]
fn every_field_route_and_setting_keeps_its_meaning() {
    let fields = |rules: &[Effective]| rules.iter().map(Effective::fields).collect::<Value>();
    for (name, expected) in FILES {
        let (file, expected) =
            (Inspection::of(&Path::new(FIXTURES_V1).join(name), None), meaning(expected));
        assert_eq!(file.errors, []);
        let limits: Map<_, _> =
            file.limits.iter().map(|(name, rules)| (name.clone(), fields(rules))).collect();
        assert_eq!(limits.len(), expected["limits"].as_object().unwrap().len(), "{name}");
        let routes = file.routes.iter().map(|route| {
            let mut found = route.fields();
            found["rules"] = fields(&route.rules());
            found
        });
        let routes: Value = routes.collect();
        let found = json!({ "limits": limits, "routes": routes, "settings": file.settings() });
        assert_covers(&found, &expected, name);
    }
}

#[tokio::test]
async fn a_service_puts_each_in_force() {
    // Global rules need an address, but no answer from it.
    let redis = TcpListener::bind("127.0.0.1:0").unwrap();
    let settings = format!("settings.redis = 'redis://{}'", redis.local_addr().unwrap());
    for (name, expected) in FILES {
        let (_bench, memory, expected) = (Bench::new(), MemorySource::new(), meaning(expected));
        memory.replace(toml(&settings)).unwrap();
        let config = Config::new().file(Path::new(FIXTURES_V1).join(name)).source(memory);
        let watch = config.watch().await.unwrap();

        let routes = expected["routes"].as_array().unwrap().iter();
        let routes = routes.filter_map(|route| Some((route["name"].as_str()?, &route["rules"])));
        let limits = expected["limits"].as_object().unwrap().iter();
        for (limit, rules) in limits.map(|(name, rules)| (&**name, rules)).chain(routes) {
            let _in_use = Limiter::named(limit);
            let values = watch.values(limit);
            let found = values.iter().filter(|value| value.field() == "permits");
            let found: Vec<_> = found.map(|value| value.value().to_owned()).collect();
            let permits = |rule: &Value| rule["permits"].to_string().replace('"', "");
            let expected: Vec<_> = rules.as_array().unwrap().iter().map(permits).collect();
            assert_eq!(found, expected, "{name} {limit}");
        }
    }
}
