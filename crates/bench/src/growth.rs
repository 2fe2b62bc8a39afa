//! What ten times the size costs.

use std::fmt::Write;

use crate::Result;
use crate::stage::{Stage, row, side_by_side, time};

/// Compares the command for the `usual` size with that for ten times as much.
fn compare(
    stage: &Stage,
    what: &str,
    usual: usize,
    prepare: impl Fn(usize) -> Result<String>,
) -> Result {
    let (lines, mut memory) = ([prepare(usual)?, prepare(10 * usual)?], [0.0; 2]);
    let [small, large] = memory.each_mut();
    let run = |index: usize, peak: &mut f64| {
        stage.cost(&lines[index]).map(|(took, own)| (took, *peak = own).0)
    };
    let times = side_by_side(5, [&mut || run(0, small), &mut || run(1, large)])?;
    let cost = |index: usize| format!("{}, {:.0} MB", time(times[index]), memory[index]);
    let ratios = [times[1] / times[0], memory[1] / memory[0]];
    let cells = [
        &*what.replace("{}", &(10 * usual).to_string()),
        &cost(1),
        &format!("a tenth: {}", cost(0)),
        &format!("{:.1} times the time, {:.1} the memory", ratios[0], ratios[1]),
    ];
    row(cells, "at most 12", ratios.iter().all(|&ratio| ratio <= 12.0));
    Ok(())
}

/// A card with `count` files, and a script that reads each.
fn files(stage: &Stage, count: usize, start: &str, select: &str) -> Result<String> {
    let (mut profile, mut script) = (start.to_owned(), String::new());
    for id in (0x1000..).take(count) {
        writeln!(
            profile,
            "[contents.files.\"3F00/{id:04X}\"]\ndata = \"{id:04X}\"\naccess.read = \"always\""
        )?;
        writeln!(script, "> {select} {id:04X}\n< 9000\n> 00B0000002\n< {id:04X} 9000")?;
    }
    stage.write(&format!("{count}.toml"), profile)?;
    stage.write(&format!("{count}.apdu"), script)?;
    Ok(format!("cardrig apdu {count}.toml --script {count}.apdu"))
}

pub fn growth(stage: &Stage) -> Result {
    compare(stage, "{} cards in one `run`", 100, |count| {
        Ok(format!("cardrig run{} -- true", " cardos-4.3b".repeat(count)))
    })?;
    compare(stage, "{} files on CardOS, made and read", 50, |count| {
        files(stage, count, "extends = \"cardos-4.3b-blank\"\n", "00A4000C02")
    })?;
    let start = "extends = \"starcos-3.0-blank\"\n[contents.files.3F00]\n";
    compare(stage, "{} files on STARCOS 3, made and read", 25, |count| {
        files(stage, count, start, "00A4020C02")
    })?;
    let trace = |count| {
        format!("cardrig run --trace {count}.jsonl cardos-4.3b -- bench as challenges {count} 0")
    };
    compare(stage, "a trace of {} APDUs, written", 10_000, |count| Ok(trace(count)))?;
    compare(stage, "its report", 10_000, |count| {
        Ok(format!("cardrig trace report {count}.jsonl"))
    })?;
    compare(stage, "its page", 10_000, |count| {
        Ok(format!("cardrig trace export {count}.jsonl {count}.html"))
    })?;

    let dump = stage
        .command("OPENSC_DEBUG=3 cardrig run cardos-4.3b -- pkcs15-tool --dump")
        .output()?
        .stderr;
    compare(stage, "an OpenSC log of {} MB, imported", 10, |size| {
        stage.write(&format!("{size}.log"), dump.repeat(1_000_000 * size / dump.len()))?;
        Ok(format!("cardrig trace import {size}.log log.jsonl"))
    })
}
