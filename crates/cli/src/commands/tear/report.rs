//! What a sweep found.

use std::env;
use std::ffi::OsString;

use cardrig_emulator::Error;
use serde_json::json;

use super::trial::{Bench, Cause, Trial, Verdict};
use crate::commands::{print, quoted};

/// The hex digits of a command that a heading shows.
const SHOWN: usize = 40;

/// This call again, for one cut alone.
fn repetition(seed: u64, write: u64) -> String {
    let is_replaced = |word: &str| ["--seed", "--range", "--sample"].contains(&word);
    let (mut words, mut kept) = (env::args_os().skip(1), vec![OsString::from("cardrig")]);
    while let Some(word) = words.next().filter(|word| word != "--") {
        let text = word.to_string_lossy();
        if is_replaced(&text) {
            words.next();
        } else if !text.split_once('=').is_some_and(|(name, _)| is_replaced(name)) {
            kept.push(word);
        }
    }
    let [before, after] =
        [kept, words.collect()].map(|part| part.iter().map(quoted).collect::<Vec<_>>().join(" "));
    format!("{before} --seed {seed} --range {write} -- {after}")
}

pub fn print_all(bench: &Bench, causes: &[Cause], trials: &[Trial]) -> Result<(), Error> {
    let cause = |trial: &Trial| &causes[trial.write as usize - 1];
    if bench.arguments.json {
        return trials.iter().try_for_each(|trial| {
            let Trial { write, verdict, last_words } = trial;
            let ((apdu, command), repeat) = (cause(trial), repetition(bench.seed, *write));
            print(json!({
                "write": write, "apdu": apdu, "command": command, "verdict": verdict,
                "output": last_words, "repeat": repeat,
            }))
        });
    }

    let failed: Vec<_> = trials.iter().filter(|trial| trial.verdict != Verdict::Passed).collect();
    for group in failed.chunk_by(|one, next| cause(one).0 == cause(next).0) {
        let (number, command) = cause(group[0]);
        let (mut command, tried) =
            (command.to_string(), trials.iter().filter(|own| cause(own).0 == *number));
        if command.len() > SHOWN {
            command.replace_range(SHOWN.., "...");
        }
        let name =
            if *number == 0 { "A reset".into() } else { format!("APDU {number}, {command}") };
        print(format!("{name}: {} of {} cuts fail", group.len(), tried.count()))?;
        for trial in group {
            let what = match trial.verdict {
                Verdict::TimedOut => "the check timed out",
                Verdict::NotReached => "the command did not get this far again",
                _ if trial.last_words.is_empty() => "the check failed",
                _ => &trial.last_words,
            };
            print(format!(
                "  write {}: {what}\n    {}",
                trial.write,
                repetition(bench.seed, trial.write)
            ))?;
        }
    }
    let (failed, tried, all) = (failed.len(), trials.len(), causes.len());
    print(format!(
        "{failed} of {tried} cuts fail. The command makes {all} writes, with seed {}.",
        bench.seed
    ))
}
