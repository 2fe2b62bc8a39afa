//! `generate`.

use clap::{Args, CommandFactory, ValueEnum};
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

/// The sections for each command below `parent`.
fn sections(parent: &clap::Command, page: &mut Vec<u8>) -> std::io::Result<()> {
    for command in parent.get_subcommands().filter(|own| own.get_name() != "help") {
        let (man, mut text) = (Man::new(command.clone()), Vec::new());
        man.render_synopsis_section(&mut text)?;
        man.render_description_section(&mut text)?;
        man.render_options_section(&mut text)?;
        page.extend(format!(".SH \"{}\"\n", command.get_bin_name().unwrap_or_default()).bytes());
        for line in text.split_inclusive(|&byte| byte == b'\n') {
            page.extend(if line.starts_with(b".SH") { b".PP\n" } else { line });
        }
        sections(command, page)?;
    }
    Ok(())
}

/// One page for all commands.
fn manual(mut program: clap::Command, page: &mut Vec<u8>) -> std::io::Result<()> {
    program.build();
    let man = Man::new(program.clone());
    man.render_title(page)?;
    man.render_name_section(page)?;
    man.render_synopsis_section(page)?;
    man.render_options_section(page)?;
    sections(&program, page)
}

pub fn generate(&Generate { what }: &Generate) -> Outcome {
    let (mut program, mut text) = (Arguments::command(), Vec::new());
    let mut complete = |shell| clap_complete::generate(shell, &mut program, "cardrig", &mut text);
    match what {
        What::Schema => text = format!("{:#}", cardrig_emulator::schema()).into(),
        What::Man => manual(program, &mut text).map_err(system)?,
        What::Bash => complete(Shell::Bash),
        What::Zsh => complete(Shell::Zsh),
        What::Fish => complete(Shell::Fish),
    }
    print_as_is(String::from_utf8_lossy(&text).trim_end()).and(DONE)
}
