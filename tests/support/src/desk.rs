//! Running programs as a user would.

use std::io::{BufRead, BufReader, Read};
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::{env, fs};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::TempDir;

use crate::repository;

/// Where the programs find no PC/SC service, so that a mistake cannot reach the system's.
const NO_SERVICE: &str = "/nonexistent/pcscd.comm";
/// Ends a command that hangs. It is far beyond what any should take.
const PATIENCE: &str = "100";

/// An empty folder that is also the home, in which the built `cardrig` is on the path and `$REPO`
/// is the repository.
pub struct Desk(TempDir);

/// What a command did.
#[derive(Debug)]
#[allow(missing_docs)]
pub struct Output {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Default for Desk {
    fn default() -> Self {
        Self(tempfile::tempdir().unwrap())
    }
}

impl Desk {
    /// A path in the folder.
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    /// Reads a file.
    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// The objects in a file of JSON Lines.
    pub fn json_lines(&self, name: &str) -> Vec<serde_json::Value> {
        let text = String::from_utf8(self.read(name)).unwrap();
        text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// `program`, set to run here.
    pub fn command(&self, program: &str) -> Command {
        // A test program lies in `deps`, below the folder of the built programs.
        let built = env::current_exe().unwrap().ancestors().nth(2).unwrap().to_owned();
        let mut command = Command::new(program);
        command.current_dir(&self.0).stdin(Stdio::null());
        command.env(
            "PATH",
            format!("{}:{}:/usr/sbin:/sbin", built.display(), env::var("PATH").unwrap()),
        );
        command.env("HOME", self.0.path()).env("REPO", repository("")).env("LC_ALL", "C.UTF-8");
        command.env("PCSCLITE_CSOCK_NAME", NO_SERVICE);
        for name in [
            "CARDRIG_ALLOW_READ",
            "CARDRIG_SOCKET",
            "OPENSC_CONF",
            "OPENSC_DRIVER",
            "XDG_CACHE_HOME",
            "XDG_CONFIG_HOME",
        ] {
            command.env_remove(name);
        }
        command
    }

    /// Runs shell commands, up to the first that fails.
    pub fn sh(&self, script: &str) -> Output {
        let output = self
            .command("timeout")
            .args([PATIENCE, "bash", "-euo", "pipefail", "-c", script])
            .output()
            .unwrap();
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        let status =
            output.status.code().or(output.status.signal().map(|signal| 128 + signal)).unwrap();
        let output = Output { status, stdout: text(&output.stdout), stderr: text(&output.stderr) };
        assert!(!output.stderr.contains("panicked"), "{script}\n{}", output.stderr);
        output
    }

    /// The standard output of commands that must succeed.
    #[track_caller]
    pub fn ok(&self, script: &str) -> String {
        let Output { status, stdout, stderr } = self.sh(script);
        assert_eq!(status, 0, "{script}\n{stdout}\n{stderr}");
        stdout
    }

    /// Commands that must succeed, and print each of `words`.
    #[track_caller]
    pub fn shows(&self, script: &str, words: &[&str]) {
        let printed = self.ok(&format!("exec 2>&1\n{script}"));
        for word in words {
            assert!(printed.contains(word), "{script}\ndid not print {word:?}:\n{printed}");
        }
    }

    /// Commands that must fail, with each of `words` on standard error.
    #[track_caller]
    pub fn fails(&self, script: &str, words: &[&str]) {
        let Output { status, stdout, stderr } = self.sh(script);
        assert_ne!(status, 0, "{script}\n{stdout}\n{stderr}");
        for word in words {
            assert!(stderr.contains(word), "{script}\ndid not say {word:?}:\n{stderr}");
        }
    }

    /// Starts one command, and waits for the first line that it prints.
    pub fn start(&self, command: &str) -> Background {
        let mut child = self
            .command("bash")
            .args(["-c", &format!("exec {command}")])
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (mut stdout, mut first_line) =
            (BufReader::new(child.stdout.take().unwrap()), String::new());
        stdout.read_line(&mut first_line).unwrap();
        assert!(!first_line.is_empty(), "{command} ended without a word");
        Background { child, stdout, first_line }
    }
}

/// A running command, which is killed when this is dropped.
pub struct Background {
    child: Child,
    stdout: BufReader<ChildStdout>,
    /// What it printed first.
    pub first_line: String,
}

impl Background {
    /// Sends it a signal, and returns its status as a shell gives it and the rest of its output.
    pub fn signal(mut self, signal: Signal) -> (i32, String) {
        kill(Pid::from_raw(self.child.id().cast_signed()), signal).unwrap();
        let (status, mut rest) = (self.child.wait().unwrap(), String::new());
        self.stdout.read_to_string(&mut rest).unwrap();
        (status.code().or(status.signal().map(|signal| 128 + signal)).unwrap(), rest)
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
