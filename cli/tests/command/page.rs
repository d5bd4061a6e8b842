//! The report, in a real Chromium.

use serde_json::json;
use throttlebox_rig::browser::Browser;

use crate::support::Folder;

const MARKUP: &str = "<img src=x onerror=alert(1)>";

#[test]
fn it_shows_without_scripts_on_a_phone_and_in_the_dark() {
    let Some(browser) = Browser::start() else { return };
    let rows: String = (0..600).map(|call| format!("{},a,{MARKUP}\n", call / 6)).collect();
    let folder = Folder::with(&[
        ("now.toml", "a = { permits = '2/s', mode = 'shadow' }"),
        ("next.toml", "a = { permits = '2/s', max_wait = '1s' }"),
        ("trace", &format!("at,limit,key\n{rows}")),
    ]);
    let run = folder.run("simulate --config now.toml --against next.toml trace --report out.html");
    assert_eq!(run.code, 0, "{}", run.err);
    browser.emulate("setScriptExecutionDisabled", json!({ "value": true }));
    browser.open(&format!("file://{}", folder.path("out.html").display()));

    for layer in ["admitted", "refused", "offered", "shadow", "mean", "longest"] {
        let is_drawn = "(it) => it.getBoundingClientRect().width > 100";
        assert_eq!(browser.value(&format!("$$('path.{layer}').some({is_drawn})")), true, "{layer}");
    }
    let is_text = format!("$$('td').some((it) => it.textContent == '{MARKUP}') && !$('img')");
    assert_eq!(browser.value(&is_text), true);

    let are_side_by_side = "$('.sides').children[0].offsetTop == $('.sides').children[1].offsetTop";
    browser.set_width(1200);
    assert_eq!(browser.value(are_side_by_side), true);
    browser.set_width(360);
    assert_eq!(browser.value(are_side_by_side), false);
    assert_eq!(browser.value("document.documentElement.scrollWidth"), 360);
    assert!(browser.has_dark_scheme());
    assert_eq!(browser.errors(), json!([]));
}
