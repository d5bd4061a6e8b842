//! A Lua script, and one call of it.

use std::sync::OnceLock;

use redis::Cmd;

pub(crate) struct Script {
    parts: &'static [&'static str],
    /// The source and its SHA-1.
    joined: OnceLock<(String, String)>,
}

impl Script {
    /// The script that is `parts`, one below the other.
    pub(crate) const fn new(parts: &'static [&'static str]) -> Self {
        Self { parts, joined: OnceLock::new() }
    }

    fn joined(&self) -> &(String, String) {
        self.joined.get_or_init(|| {
            let source = self.parts.join("\n");
            let hash = redis::Script::new(&source).get_hash().to_owned();
            (source, hash)
        })
    }

    pub(crate) fn source(&self) -> &str {
        &self.joined().0
    }
}

#[derive(Clone, Copy)]
pub(super) struct Call<'a> {
    pub(super) script: &'static Script,
    pub(super) key: &'a str,
    pub(super) args: &'a [String],
}

impl Call<'_> {
    pub(super) fn by_hash(self) -> Cmd {
        self.command("EVALSHA", &self.script.joined().1)
    }

    /// This also caches the script, on just the server that lacks it.
    pub(super) fn in_full(self) -> Cmd {
        self.command("EVAL", self.script.source())
    }

    fn command(self, verb: &str, script: &str) -> Cmd {
        let mut command = redis::cmd(verb);
        command.arg(script).arg(1).arg(self.key).arg(self.args);
        command
    }
}
