//! Programs that some tests run, and that a machine may lack. `scripts/test` lists and installs them.

use std::io::Write;
use std::path::PathBuf;
use std::{env, io, thread};

/// Set by `scripts/test`, under which no test may be left out.
const REQUIRED: &str = "REQUIRE_TEST_PROGRAMS";
/// Where servers are installed, and an ordinary user's `PATH` may not lead.
const SYSTEM_DIRECTORIES: [&str; 2] = ["/usr/local/sbin", "/usr/sbin"];

/// The path of `program`. If it is not installed the test should return: the output then says that
/// it was left out.
///
/// ```no_run
/// let Some(nginx) = throttlebox_rig::programs::find("nginx") else { return };
/// ```
///
/// # Panics
///
/// Under `scripts/test`, if the program is not installed.
pub fn find(program: &str) -> Option<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    let directories = env::split_paths(&path).chain(SYSTEM_DIRECTORIES.map(PathBuf::from));
    let file = format!("{program}{}", env::consts::EXE_SUFFIX);
    let found = directories.map(|directory| directory.join(&file)).find(|path| path.is_file());
    if found.is_none() {
        // The test harness would hide `eprintln!` in a test that passes.
        leave_out(program, env::var_os(REQUIRED).is_some(), &mut io::stderr());
    }
    found
}

fn leave_out(program: &str, required: bool, output: &mut impl Write) {
    assert!(!required, "this test needs `{program}`, which is not installed");
    let thread = thread::current();
    let test = thread.name().unwrap_or("a test");
    let notice = format!("\nLEFT OUT: {test} needs `{program}`. scripts/test installs it.\n");
    output.write_all(notice.as_bytes()).expect("the output is open");
}

#[cfg(test)]
mod tests {
    use super::leave_out;

    #[test]
    fn the_notice_names_the_test_and_the_program() {
        let mut output = Vec::new();
        leave_out("absent", false, &mut output);
        let notice = String::from_utf8(output).unwrap();
        assert!(notice.contains("the_test_and_the_program needs `absent`"), "{notice}");
    }

    #[test]
    #[should_panic = "needs `absent`"]
    fn a_required_program_is_never_left_out() {
        leave_out("absent", true, &mut Vec::new());
    }
}
