use crate::support::{simulate, verdicts};

#[test]
fn releases_and_grants_come_before_arrivals() {
    let config = "a = { permits = 1, max_wait = \"0.2s\", max_queue = 1 }";
    let trace = "at,limit,hold\n0.1,a,0.2\n0.1,a,1\n0.2,a,\n0.3,a,\n1.3,a,";
    let expected = [
        "admitted 0",
        "admitted 0.2",
        "rejected 0 queue_full",
        "rejected 0.2 timed_out",
        "admitted 0",
    ];
    assert_eq!(verdicts(config, trace), expected);
}

#[test]
fn a_reload_frees_a_waiting_call_and_can_add_a_limit() {
    let trace = "at,limit,hold,set_permits\n0,a,9,\n0,a,9,\n2,a,,2\n2,b,,1/min\n2,b,,\n2,b,,";
    let expected = [
        "admitted 0",
        "admitted 2",
        "reloaded 0",
        "reloaded 0",
        "admitted 0",
        "rejected 0 rate_exceeded",
    ];
    assert_eq!(verdicts("a = 1", trace), expected);
}

#[test]
fn an_unnamed_limit_admits_all_and_counts_for_related() {
    let config = "default = 0\nread = { permits = \"2/s\", related = \"write\" }";
    let trace = "at,limit\n0,read\n0,write\n0,write\n0,write\n0,other\n0,read";
    let verdicts = verdicts(config, trace);
    assert_eq!(verdicts[..5], ["admitted 0"; 5]);
    assert_eq!(verdicts[5], "rejected 0 rate_exceeded");
}

#[test]
fn key_stands_for_any_by_and_a_global_rule_is_one_node() {
    for by in ["ip", "account", "header:x-key", "caller", "tenant"] {
        let config = format!("a = {{ permits = \"1/s\", by = \"{by}\", scope = \"global\" }}");
        let verdicts = verdicts(&config, "at,limit,key\n0,a,x\n0,a,y\n0,a,x");
        assert_eq!(verdicts, ["admitted 0", "admitted 0", "rejected 0 rate_exceeded"], "{by}");
    }
}

#[test]
fn caller_and_entry_select_rules() {
    let config = "a = { permits = 0, callers = [\"shop\"], entry = \"/b\" }";
    let trace = "at,limit,caller,entry\n0,a,shop,/a\n0,a,blog,/b\n0,a,shop,/b";
    assert_eq!(verdicts(config, trace), ["admitted 0", "admitted 0", "rejected 0 closed"]);
}

#[test]
fn rows_keep_their_order_behind_long_waits() {
    // Megabytes of rows pile up behind the first waiter, and later waiters are answered before it.
    let config = "slow = { permits = 1, max_wait = \"forever\" }\nquick = 1";
    let mut trace = "at,limit,hold,key\n".to_owned();
    let mut expected = Vec::new();
    let key = "k".repeat(1000);
    for start in [0, 100] {
        trace += &format!("{start},slow,50,\n{start},slow,,\n");
        expected.extend(["admitted 0", "admitted 50"]);
        for at in [start + 1, start + 11, start + 21] {
            trace += &format!("{at},quick,5,\n{at},quick,,\n");
            trace += &format!("{at},free,,{key}\n").repeat(1500);
            expected.extend(["admitted 0", "admitted 5"]);
            expected.extend(["admitted 0"; 1500]);
        }
    }
    assert!(verdicts(config, &trace) == expected);
}

#[test]
fn the_summary_counts_each_limit() {
    let config = r#"
        a = { permits = "1/s", max_wait = "2s" }
        b = { permits = "1/s", mode = "shadow" }
    "#;
    let mut trace = "at,limit,cost\n0,a,\n0,a,\n0,a,\n0,a,\n0,a,9\n0,b,\n0,b,\n".to_owned();
    trace.extend((0..150).map(|index| format!("1,c{index},\n")));
    let out = simulate(config, &trace, "").out;
    let rows: Vec<String> =
        out.lines().map(|row| row.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    assert_eq!(rows[1], "a 5 3 2 0 2 1.500s 2.000s rate_exceeded 1, too_costly 1");
    assert_eq!(rows[2], "b 2 2 0 1 0 - -");
    assert_eq!(rows[103..], ["(other limits with no rule) 50 50 0 0 0 - -"]);
}
