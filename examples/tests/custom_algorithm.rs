//! Runs the example of a custom algorithm.

use std::process::Command;

#[test]
fn it_limits_from_the_attribute_and_from_the_configuration() {
    let output = Command::new(env!("CARGO_BIN_EXE_custom_algorithm")).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    let printed = String::from_utf8(output.stdout).unwrap();
    let (decisions, error) = printed.split_once("not applied: ").expect(&printed);
    let expected = [
        "login by ann: admitted",
        "login by ann: admitted",
        "login by ann: retry in 10 min",
        "login by bob: admitted",
        "reset: admitted",
        "reset: retry in 60 min",
        "login by ann, after a reload: retry in 30 min",
    ];
    assert_eq!(decisions.lines().collect::<Vec<_>>(), expected);
    assert!(error.contains("factor") && error.contains("from 1 to 100"), "{error}");
}
