//! Compares lines with a committed list of them.

use std::{collections::BTreeSet, env, fs, path::Path};

/// Fails with the lines that were removed from the snapshot called `name`, and those added.
#[track_caller]
pub fn compare(name: &str, lines: &[String]) {
    let path = Path::new("tests/interface/snapshots").join(name).with_extension("txt");
    if env::var_os("SNAPSHOT").is_some_and(|mode| mode == "overwrite") {
        fs::write(&path, lines.join("\n") + "\n").unwrap();
    }
    let changes = changes(&fs::read_to_string(&path).unwrap(), lines);
    assert!(
        changes.is_empty(),
        "the interface differs from {}:\n\n{changes}\n\
         A line that is removed (-) may break users. If each change is meant, run\n\
         SNAPSHOT=overwrite scripts/test --test interface",
        path.display(),
    );
}

fn changes(kept: &str, now: &[String]) -> String {
    let kept: BTreeSet<_> = kept.lines().collect();
    let now: BTreeSet<_> = now.iter().map(String::as_str).collect();
    let removed = kept.difference(&now).map(|line| format!("- {line}\n"));
    removed.chain(now.difference(&kept).map(|line| format!("+ {line}\n"))).collect()
}

#[test]
fn a_difference_shows_what_was_removed_and_added() {
    assert_eq!(changes("a\nb\n", &["b".into(), "a".into()]), "");
    assert_eq!(changes("a\nb\n", &["b".into(), "c".into()]), "- a\n+ c\n");
}
