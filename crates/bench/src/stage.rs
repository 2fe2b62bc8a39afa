//! A folder, and the processes that are started in it.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{SIGTERM, kill};
use nix::unistd::Pid;
use tempfile::TempDir;

use crate::Result;

pub struct Stage(TempDir);

/// A process, which is ended when this is dropped.
pub struct Running(pub Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = kill(Pid::from_raw(self.0.id().cast_signed()), SIGTERM);
        let _ = self.0.wait();
    }
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median of each of `rivals`, which take turns so that all meet the same machine.
pub fn side_by_side<const N: usize>(
    rounds: usize,
    mut rivals: [&mut dyn FnMut() -> Result<f64>; N],
) -> Result<[f64; N]> {
    let mut values = [const { Vec::new() }; N];
    for _ in 0..rounds {
        for (rival, values) in rivals.iter_mut().zip(&mut values) {
            values.push(rival()?);
        }
    }
    Ok(values.map(median))
}

/// Seconds, with three digits.
pub fn time(seconds: f64) -> String {
    let (value, unit) = match seconds.abs() {
        ..1e-3 => (seconds * 1e6, "µs"),
        ..1.0 => (seconds * 1e3, "ms"),
        _ => (seconds, "s"),
    };
    format!("{value:.*} {unit}", (2.0 - value.abs().log10().floor()).clamp(0.0, 2.0) as usize)
}

/// Prints a row of the table.
pub fn row(cells: [&str; 4], target: &str, is_met: bool) {
    println!("|{}|{target}{}|", cells.join("|"), if is_met { "" } else { ": **missed**" });
}

impl Stage {
    pub fn new() -> Result<Self> {
        if std::process::id() != 1 {
            return Err(
                "run scripts/bench: the peers must not meet the system's pcscd or network".into()
            );
        }
        Ok(Self(tempfile::tempdir()?))
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> Result {
        let path = self.0.path().join(name);
        path.parent().map(fs::create_dir_all).transpose()?;
        Ok(fs::write(path, content)?)
    }

    /// A command of plain words, in which `bench` is this program. `NAME=value` may come first.
    pub fn command(&self, line: &str) -> Command {
        let mut words = line
            .split(' ')
            .map(|word| word.replace("$PWD", &self.0.path().to_string_lossy()))
            .peekable();
        let settings: Vec<_> =
            std::iter::from_fn(|| words.next_if(|word| word.contains('='))).collect();
        let mut words =
            words.map(|word| if word == "bench" { "cardrig-bench".into() } else { word });
        let mut command = Command::new(words.next().unwrap_or_default());
        command.args(words).current_dir(&self.0).env("HOME", self.0.path()).stdin(Stdio::null());
        command.envs(settings.iter().filter_map(|own| own.split_once('=')));
        command
    }

    /// What a command prints. It must succeed.
    pub fn run(&self, line: &str) -> Result<String> {
        let output = self.command(line).output()?;
        match output.status.success() {
            true => Ok(String::from_utf8(output.stdout)?),
            false => Err(format!("{line}: {}", String::from_utf8_lossy(&output.stderr)).into()),
        }
    }

    /// The numbers that a command prints.
    pub fn numbers(&self, line: &str) -> Result<Vec<f64>> {
        self.run(line)?.split_whitespace().map(|word| Ok(word.parse()?)).collect()
    }

    /// The first of those.
    pub fn number(&self, line: &str) -> Result<f64> {
        Ok(self.numbers(line)?[0])
    }

    /// The seconds that a command takes, and its peak memory in MB.
    pub fn cost(&self, line: &str) -> Result<(f64, f64)> {
        let began = Instant::now();
        let status = self
            .command(&format!("/usr/bin/time -f %M -o peak {line}"))
            .stdout(Stdio::null())
            .status()?;
        let (took, peak) = (began.elapsed(), fs::read_to_string(self.0.path().join("peak"))?);
        if !status.success() {
            return Err(format!("{line}: {status}").into());
        }
        Ok((took.as_secs_f64(), peak.trim().parse::<f64>()? * 1024e-6))
    }

    pub fn start(&self, line: &str) -> Result<Running> {
        Ok(Running(self.command(line).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?))
    }

    /// Starts a command, and waits for the first line that it prints.
    pub fn ready(&self, line: &str) -> Result<Running> {
        let mut running = Running(self.command(line).stdout(Stdio::piped()).spawn()?);
        let first = running.0.stdout.as_mut().and_then(|own| BufReader::new(own).lines().next());
        first.ok_or(format!("{line} ended without a word"))??;
        Ok(running)
    }

    /// A pcscd with vpcd, once that listens.
    pub fn pcscd(&self) -> Result<Running> {
        let driver =
            format!("{}/usr/lib/pcsc/drivers/serial/libifdvpcd.so", std::env::var("PACKAGES")?);
        self.write(
            "readers/vpcd",
            format!("FRIENDLYNAME vpcd\nDEVICENAME /dev/null:0x8C7B\nLIBPATH {driver}\n"),
        )?;
        let pcscd = self.start("pcscd --foreground --config $PWD/readers")?;
        // The tables have ports in hex, and 0A for a socket that listens.
        let is_it = |line: &str| line.contains(":8C7B ") && line.contains(" 0A ");
        let listens = |table| fs::read_to_string(table).is_ok_and(|text| text.lines().any(is_it));
        while !["/proc/net/tcp", "/proc/net/tcp6"].into_iter().any(listens) {
            std::thread::sleep(Duration::from_millis(1));
        }
        Ok(pcscd)
    }

    /// vsmartcard's card.
    pub fn vicc(&self) -> Result<Running> {
        let packages = std::env::var("PACKAGES")?;
        let mut command = self.command("/usr/bin/python3");
        command.arg(format!("{packages}/usr/bin/vicc")).args([
            "--type",
            "iso7816",
            "--hostname",
            "127.0.0.1",
        ]);
        command.env(
            "PYTHONPATH",
            format!("{packages}/usr/lib/python3/site-packages/virtualsmartcard"),
        );
        Ok(Running(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn()?))
    }
}
