//! `generate`.

use std::io::{self, Write};

use cardrig_emulator::{BuiltIn, Kind, built_ins};
use clap::builder::PossibleValuesParser;
use clap::{Args, Command, CommandFactory, ValueEnum};
use clap_complete::Shell;
use clap_mangen::Man;

use super::{DONE, Outcome, print_as_is, system};
use crate::arguments::Arguments;

#[derive(Debug, Args)]
pub struct Generate {
    what: What,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum What {
    /// The JSON Schema of profiles
    Schema,
    /// The manual page
    Man,
    /// Completions for bash
    Bash,
    /// Completions for zsh
    Zsh,
    /// Completions for fish
    Fish,
}

const LAST_SECTIONS: &str = r"
.SH EXIT STATUS
2 for bad usage, and 1 for any other failure.
\fBrun\fR, \fBreplay\fR and \fBrecord\fR end as their command does, or with 125 for a failure of their own.
.SH ENVIRONMENT
.TP
.B CARDRIG_ALLOW_READ
The folders that a profile may read beside its own, with colons between them.
.TP
.B CARDRIG_SOCKET, PCSCLITE_CSOCK_NAME
Where \fBctl\fR finds its rig. libpcsclite takes the second.
.SH EXAMPLE
cardrig run cardos\-4.3b \-\- pkcs15\-tool \-\-dump
.SH SEE ALSO
\fBopensc\-tool\fR(1), \fBpcscd\fR(8), /usr/share/doc/cardrig/README.md
";

/// The sections for each command below `parent`.
fn sections(parent: &Command, page: &mut Vec<u8>) -> io::Result<()> {
    for command in parent.get_subcommands().filter(|own| own.get_name() != "help") {
        // Only the usage has the `--` before a program.
        let usage = command.clone().render_usage().to_string().replace('-', r"\-");
        let usage: Vec<_> = usage.trim_start_matches("Usage:").lines().map(str::trim).collect();
        let name = command.get_bin_name().unwrap_or_default();
        writeln!(page, ".SH {name}\n.B {}", usage.join("\n.br\n.B "))?;
        let (man, mut text) = (Man::new(command.clone()), Vec::new());
        man.render_description_section(&mut text)?;
        man.render_options_section(&mut text)?;
        for line in text.split_inclusive(|&byte| byte == b'\n') {
            page.extend(if line.starts_with(b".SH") { b".PP\n" } else { line });
        }
        sections(command, page)?;
    }
    Ok(())
}

/// One page for all commands.
fn manual(mut program: Command, page: &mut Vec<u8>) -> io::Result<()> {
    program.build();
    let man = Man::new(program.clone());
    man.render_title(page)?;
    man.render_name_section(page)?;
    man.render_synopsis_section(page)?;
    man.render_options_section(page)?;
    sections(&program, page)?;
    page.write_all(LAST_SECTIONS.trim_start().as_bytes())
}

/// `command` with the built-ins as the choices for its cards and readers.
fn with_built_ins(command: Command, all: &[BuiltIn]) -> Command {
    let names = |are_readers| {
        let wanted = all.iter().filter(|own| (own.kind == Kind::Reader) == are_readers);
        PossibleValuesParser::new(wanted.map(|own| own.name))
    };
    let has_real_reader = command.get_name() == "clone";
    let command = command.mut_args(|argument| match argument.get_id().as_str() {
        "card" | "cards" => argument.value_parser(names(false)),
        "reader" if !has_real_reader => argument.value_parser(names(true)),
        _ => argument,
    });
    command.mut_subcommands(|inner| with_built_ins(inner, all))
}

pub fn generate(&Generate { what }: &Generate) -> Outcome {
    let (program, mut text) = (Arguments::command(), Vec::new());
    let mut complete =
        |shell, mut own| clap_complete::generate(shell, &mut own, "cardrig", &mut text);
    match what {
        What::Schema => text = format!("{:#}", cardrig_emulator::schema()).into(),
        What::Man => manual(program, &mut text).map_err(system)?,
        // The other shells would then offer no files.
        What::Bash => complete(Shell::Bash, with_built_ins(program, &built_ins()?)),
        What::Zsh => complete(Shell::Zsh, program),
        What::Fish => complete(Shell::Fish, program),
    }
    print_as_is(String::from_utf8_lossy(&text).trim_end()).and(DONE)
}
