//! How cardrig bears many cards, many runs, long runs, and none.

use std::fs;
use std::time::{Duration, Instant};

use crate::Result;
use crate::clients::paced_commands;
use crate::speed::READY_CARDS;
use crate::stage::{Running, Stage, median, row, time};

pub fn memory(stage: &Stage) -> Result {
    let mut worst = ("", 0.0);
    for card in READY_CARDS {
        let (_, peak) = stage.cost(&format!("bench as holder {card} 1000"))?;
        worst = if peak > worst.1 { (card, peak) } else { worst };
    }
    let (card, peak) = worst;
    row(
        [
            &format!("1,000 cards in one process, the largest ready card, `{card}`"),
            &format!("{peak:.0} MB"),
            "",
            "",
        ],
        "256 MB",
        peak <= 256.0,
    );

    let peak = |count| {
        stage.cost(&format!(
            "cardrig run --trace /dev/null cardos-4.3b -- bench as challenges {count} 0"
        ))
    };
    let (few, many) = (peak(10_000)?.1, peak(1_000_000)?.1);
    row(
        [
            "memory over 1,000,000 traced APDUs",
            &format!("{many:.1} MB"),
            &format!("10,000: {few:.1} MB"),
            "",
        ],
        "flat",
        many < few + 1.0,
    );
    Ok(())
}

pub fn crowd(stage: &Stage) -> Result {
    stage.write("message", "a message")?;
    let sign = "pkcs11-tool --login --pin 123456 --sign --id 45 -m SHA256-RSA-PKCS -i message";
    let began = Instant::now();
    let runs = (0..64).map(|_| stage.start(&format!("cardrig run cardos-4.3b -- {sign}")));
    let mut runs: Vec<_> = runs.collect::<Result<_>>()?;
    let passed = runs
        .iter_mut()
        .filter_map(|run| run.0.wait().ok())
        .filter(|status| status.success())
        .count();
    let took = time(began.elapsed().as_secs_f64());
    row(
        [
            "64 `cardrig run` at once, each with a signature",
            &format!("{passed} pass, in {took}"),
            "",
            "",
        ],
        "all",
        passed == 64,
    );
    Ok(())
}

/// The nanoseconds for which the threads of `process` have run.
fn cpu_time(process: &Running) -> Result<u64> {
    let thread = |entry: std::io::Result<fs::DirEntry>| -> Result<u64> {
        let figures = fs::read_to_string(entry?.path().join("schedstat"))?;
        Ok(figures.split(' ').next().unwrap_or_default().parse()?)
    };
    fs::read_dir(format!("/proc/{}/task", process.0.id()))?.map(thread).sum()
}

pub fn idle(stage: &Stage) -> Result {
    let rig = stage.ready("cardrig serve --socket idle cardos-4.3b oic")?;
    stage.run("PCSCLITE_CSOCK_NAME=idle bench as challenges 100 1")?;
    let _waiting = stage.start("PCSCLITE_CSOCK_NAME=idle pcsc_scan -n")?;
    std::thread::sleep(Duration::from_secs(1));
    let before = cpu_time(&rig)?;
    std::thread::sleep(Duration::from_secs(5));
    let used = cpu_time(&rig)?.saturating_sub(before);
    row(
        ["CPU of a rig that is idle for 5 s, with a client waiting", &format!("{used} ns"), "", ""],
        "none",
        used == 0,
    );
    Ok(())
}

pub fn neighbours(stage: &Stage) -> Result {
    let key = "keys.own = { number = 1, generate = 2048, algorithms = [\"generate\", \"pkcs1\"], access.generate = \"always\" }";
    stage.write(
        "keys.toml",
        format!("extends = \"starcos-3.0-blank\"\n[contents.files.3F00]\n{key}\n"),
    )?;
    let client = "PCSCLITE_CSOCK_NAME=two bench as challenges";
    for (what, options, count, busy) in [
        ("generates RSA-2048 keys", "keys.toml", 20_000, "002241B603840101,00460000"),
        ("waits 1 s a command in `--realtime`", "--realtime slow.toml", 500, "0084000008"),
    ] {
        stage.write("slow.toml", "extends = \"cardos-4.3b\"\nfaults = [\"always:delay=1s\"]\n")?;
        let _rig = stage.ready(&format!("cardrig serve --socket two {options} cardos-4.3b"))?;
        let alone = stage.numbers(&format!("{client} {count} 1"))?;
        let mut neighbour =
            stage.ready(&format!("PCSCLITE_CSOCK_NAME=two bench as keys {busy}"))?;
        let beside = stage.numbers(&format!("{client} {count} 1"))?;
        if neighbour.0.try_wait()?.is_some() {
            return Err("the busy client has ended".into());
        }
        let cost = |own: &[f64]| format!("{}, at worst {}", time(own[0]), time(own[1]));
        // Held up, a command would wait for a whole key or a whole second.
        let cells = [
            &*format!("an APDU while another card {what}"),
            &cost(&beside),
            &format!("alone: {}", cost(&alone)),
            "",
        ];
        row(cells, "not held up", beside[1] < 0.02);
    }
    Ok(())
}

pub fn realtime(stage: &Stage) -> Result {
    let times = stage.numbers("cardrig run --realtime cardos-4.3b -- bench as paced")?;
    let (mut card, mut lateness) = (cardrig::Card::open("cardos-4.3b")?, Vec::new());
    for (command, took) in paced_commands().zip(times) {
        let before = card.elapsed();
        card.transmit(&command)?;
        lateness.push(took - (card.elapsed() - before).as_secs_f64());
    }
    lateness.sort_by(f64::total_cmp);
    let (least, most) = (lateness[0], lateness[lateness.len() - 1]);
    let late =
        format!("late by {}; from {} to {}", time(median(lateness)), time(least), time(most));
    row(
        ["200 replies in `--realtime`, at the client", &late, "the card's time", ""],
        "never early",
        least >= 0.0,
    );
    Ok(())
}
