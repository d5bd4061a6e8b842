use std::process::{Child, Command, Stdio};

/// A child that is killed when this is dropped, and also if the test itself is killed.
#[derive(Debug)]
pub struct Process {
    child: Child,
    /// A shell that kills the child when its input closes, as it does when this process dies.
    watchdog: Child,
}

impl Process {
    /// Starts `command`.
    pub fn spawn(command: &mut Command) -> Self {
        let child = command.spawn().expect("the program starts");
        let watchdog = Command::new("sh")
            .args(["-c", &format!("trap '' INT TERM; read _; kill -KILL {}", child.id())])
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .expect("the shell starts");
        Self { child, watchdog }
    }

    /// The child, for its pipes and its status.
    pub fn child(&mut self) -> &mut Child {
        &mut self.child
    }

    /// Sends the signal with this name, such as `STOP`.
    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success(), "{kill}");
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // The watchdog goes first, while the id that it holds is still the child's.
        for process in [&mut self.watchdog, &mut self.child] {
            process.kill().ok();
            process.wait().ok();
        }
    }
}
